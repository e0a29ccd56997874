/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_DEVICE_LOCAL_H
#define HOTBLK_DEVICE_LOCAL_H

#include "kernel/sysfs.h"

/*
 * Is each disk under the device of a kind that cannot lose its write cache and then go on as if
 * nothing had happened? A kind that is not known counts as one that can. It reads only sysfs.
 */
bool device_is_local(dev_t devno);

#endif
