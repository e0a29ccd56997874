// SPDX-License-Identifier: GPL-2.0
/*
 * Before the system sleeps it freezes all programs, and then the kernel's threads.
 * A program that waits for a pool's held I/O cannot be frozen, so the controller must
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

#include "freezer.h"
#include "pool.h"

static struct task_struct *sentinel; /* the second round lasts until this is frozen */

void hotblk_freezer_meet(struct hotblk_volume *vol)
{
	if (!freezing(sentinel)) {
		vol->controller_unfrozen = true;
		current->flags |= PF_NOFREEZE;
	} else if (!hotblk_pool_nr_held(vol->pool)) {
		hotblk_freezer_release(vol);
	}
}

void hotblk_freezer_release(struct hotblk_volume *vol)
{
	if (vol->controller_unfrozen && task_tgid_nr(current) == vol->controller_pid) {
		current->flags &= ~PF_NOFREEZE;
		/* The freezer may have passed it by for the last time. */
		if (freezing(current))
			set_thread_flag(TIF_SIGPENDING);
	}
	vol->controller_unfrozen = false;
}

static int outlast_controllers(void *unused)
{
	set_freezable();
	while (!kthread_should_stop()) {
		set_current_state(TASK_IDLE);
		if (!freezing(current) && !kthread_should_stop())
			schedule();
		__set_current_state(TASK_RUNNING);

		if (!freezing(current))
			continue;
		if (hotblk_volumes_have_unfrozen_controller())
			msleep(20);
		else
			try_to_freeze();
	}
	return 0;
}

int __init hotblk_freezer_init(void)
{
	sentinel = kthread_run(outlast_controllers, NULL, "hotblk-freezer");
	return PTR_ERR_OR_ZERO(sentinel);
}

void hotblk_freezer_exit(void)
{
	kthread_stop(sentinel);
}
