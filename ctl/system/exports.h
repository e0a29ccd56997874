/* SPDX-License-Identifier: GPL-2.0 */
/* Saves the NVMe exports of this machine, and restores them at each boot. */
#ifndef HOTBLK_SYSTEM_EXPORTS_H
#define HOTBLK_SYSTEM_EXPORTS_H

#include "meta/catalog.h"
#include "net/export.h"

#define EXPORTS_FOLDER SETTINGS_FOLDER "/exports"

/* It refuses a device that is in use on this machine. */
int exports_start(const struct export_spec *spec);
/* It only warns of a failure, and of a device that could not be told from another after a reboot. */
void exports_save(const struct export_spec *spec);
/* By its device or, if that is 0, its NQN. Returns true if there was one. */
bool exports_forget(dev_t devno, const char *nqn);

/* Starts the saved exports in the folder that are not being served yet. */
int exports_restore(const char *folder);
/*
 * A script may serve at each boot what has been restored already. Returns true if that was
 * the same export. A different export of the device is removed.
 */
bool exports_take_restored(const struct export_spec *spec);

#endif
