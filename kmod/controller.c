// SPDX-License-Identifier: GPL-2.0
/*
 * A volume's controller, and its place in a system suspend.
 *
 * Before the system sleeps it freezes all programs, and then the kernel's threads.
 * A program that waits for a pool's deferred bio cannot be frozen, so the controller must
 * outlast the first round. It must not outlast the second: after a hibernation image
 * has been taken, the durable map may not change any more.
 *
 * Only a task itself may change its flags, so all this happens in the controller's
 * requests, of which it makes several a second. Its io_uring workers inherit the
 * exemption, and keep it, but do nothing that it has not asked for.
 */
#include <linux/delay.h>
#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/sched/signal.h>

#include "controller.h"

static struct task_struct *sentinel; /* the second round lasts until this is frozen */
static DEFINE_MUTEX(unfrozen_mutex);
static u32 nr_unfrozen;

static void set_unfrozen(struct hotblk_controller *controller, bool unfrozen)
{
	lockdep_assert_held(&unfrozen_mutex);
	nr_unfrozen += unfrozen - controller->unfrozen;
	if (unfrozen) {
		current->flags |= PF_NOFREEZE;
	} else if (controller->unfrozen && task_tgid_nr(current) == controller->pid) {
		current->flags &= ~PF_NOFREEZE;
		/* The freezer may have passed it by for the last time. */
		if (freezing(current))
			set_thread_flag(TIF_SIGPENDING);
	}
	controller->unfrozen = unfrozen;
}

/* For each request of a controller that bios can wait for. With @awaited some are waiting. */
void hotblk_controller_meet(struct hotblk_controller *controller, bool awaited)
{
	mutex_lock(&unfrozen_mutex);
	if (!freezing(sentinel))
		set_unfrozen(controller, true);
	else if (!awaited)
		set_unfrozen(controller, false);
	mutex_unlock(&unfrozen_mutex);
}

void hotblk_controller_attach(struct hotblk_controller *controller, u32 port)
{
	controller->port = port;
	controller->pid = task_tgid_nr(current);
	controller->stale = false;
}

void hotblk_controller_detach(struct hotblk_controller *controller)
{
	mutex_lock(&unfrozen_mutex);
	set_unfrozen(controller, false);
	mutex_unlock(&unfrozen_mutex);
	controller->port = 0;
}

void hotblk_controller_inherit(struct hotblk_controller *controller, struct hotblk_controller *old)
{
	swap(*controller, *old);
	controller->stale = true;
}

static int outlast_controllers(void *unused)
{
	bool awaited;

	set_freezable();
	while (!kthread_should_stop()) {
		set_current_state(TASK_IDLE);
		if (!freezing(current) && !kthread_should_stop())
			schedule();
		__set_current_state(TASK_RUNNING);

		if (!freezing(current))
			continue;
		mutex_lock(&unfrozen_mutex);
		awaited = nr_unfrozen;
		mutex_unlock(&unfrozen_mutex);
		if (awaited)
			msleep(20);
		else
			try_to_freeze();
	}
	return 0;
}

int __init hotblk_controller_module_init(void)
{
	sentinel = kthread_run(outlast_controllers, NULL, "hotblk-freezer");
	return PTR_ERR_OR_ZERO(sentinel);
}

void hotblk_controller_module_exit(void)
{
	kthread_stop(sentinel);
}
