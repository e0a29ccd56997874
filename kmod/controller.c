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
#include <linux/netlink.h>
#include <net/net_namespace.h>

#include "controller.h"
#include "copy.h"
#include "mirror.h"
#include "pool.h"

static struct task_struct *sentinel; /* the second round lasts until this is frozen */

static void let_freeze(struct hotblk_controller *controller)
{
	if (controller->unfrozen && task_tgid_nr(current) == controller->pid) {
		current->flags &= ~PF_NOFREEZE;
		/* The freezer may have passed it by for the last time. */
		if (freezing(current))
			set_thread_flag(TIF_SIGPENDING);
	}
	controller->unfrozen = false;
}

void hotblk_controller_meet(struct hotblk_volume *vol)
{
	if (vol->ops != &hotblk_pool_ops)
		return;
	if (!freezing(sentinel)) {
		vol->controller.unfrozen = true;
		current->flags |= PF_NOFREEZE;
	} else if (!hotblk_deferred_count(&hotblk_pool(vol)->deferrals)) {
		let_freeze(&vol->controller);
	}
}

void hotblk_controller_attach(struct hotblk_volume *vol, u32 port)
{
	vol->controller.pid = task_tgid_nr(current);
	vol->controller.stale = false;
	hotblk_controller_meet(vol); /* first, since a bio that is woken is no longer deferred */
	if (vol->controller.port)
		hotblk_copy_abort_all(vol);
	else
		hotblk_event(&vol->events, HOTBLK_EVENT_ATTACHED);
	vol->controller.port = port;
}

/* However a controller ends, its socket is closed. */
static int socket_released(struct notifier_block *block, unsigned long event, void *data)
{
	struct netlink_notify *notify = data;
	struct hotblk_volume *vol;

	if (event != NETLINK_URELEASE || notify->protocol != NETLINK_GENERIC ||
	    !net_eq(notify->net, &init_net))
		return NOTIFY_DONE;

	guard(hotblk_volumes)();
	list_for_each_entry(vol, &hotblk_volume_list, link) {
		if (vol->controller.port != notify->portid)
			continue;
		hotblk_copy_abort_all(vol);
		if (vol->ops == &hotblk_mirror_ops)
			hotblk_mirror_detach(hotblk_mirror(vol));
		let_freeze(&vol->controller);
		vol->controller.port = 0;
		hotblk_event(&vol->events, HOTBLK_EVENT_DETACHED);
	}
	return NOTIFY_DONE;
}

static struct notifier_block release_notifier = { .notifier_call = socket_released };

static bool any_unfrozen(void)
{
	struct hotblk_volume *vol;

	guard(hotblk_volumes)();
	list_for_each_entry(vol, &hotblk_volume_list, link) {
		if (vol->controller.unfrozen)
			return true;
	}
	return false;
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
		if (any_unfrozen())
			msleep(20);
		else
			try_to_freeze();
	}
	return 0;
}

int __init hotblk_controller_module_init(void)
{
	int err;

	sentinel = kthread_run(outlast_controllers, NULL, "hotblk-freezer");
	if (IS_ERR(sentinel))
		return PTR_ERR(sentinel);
	err = netlink_register_notifier(&release_notifier);
	if (err)
		kthread_stop(sentinel);
	return err;
}

void hotblk_controller_module_exit(void)
{
	netlink_unregister_notifier(&release_notifier);
	kthread_stop(sentinel);
}
