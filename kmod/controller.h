/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_CONTROLLER_H
#define HOTBLK_CONTROLLER_H

#include <linux/types.h>

/* The socket that controls a volume. It is under hotblk_volumes_lock(). */
struct hotblk_controller {
	u32 port; /* 0 without a controller */
	u32 pid;
	bool stale; /* it has not seen this table yet */
	bool unfrozen;
};

void hotblk_controller_attach(struct hotblk_controller *controller, u32 port);
void hotblk_controller_detach(struct hotblk_controller *controller);
void hotblk_controller_inherit(struct hotblk_controller *controller, struct hotblk_controller *old);
void hotblk_controller_meet(struct hotblk_controller *controller, bool awaited);

int hotblk_controller_module_init(void);
void hotblk_controller_module_exit(void);

#endif
