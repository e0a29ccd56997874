/* SPDX-License-Identifier: GPL-2.0 */
/* What brings volumes and exports back at each boot. The units and rules are in ctl/install. */
#ifndef HOTBLK_SYSTEM_SYSTEM_H
#define HOTBLK_SYSTEM_SYSTEM_H

#include "meta/record.h"
#include "net/export.h"
#include "util/file.h"

/* A volume's place in systemd's order of units. */
bool units_start_by_themselves(const struct record *record);
/* Is its controller in hotblk.service, and not in a unit of its own? */
bool units_share_controller(const struct record *record);
/* The generator's work: the order of each volume in the catalog, and what starts it. */
int units_generate(const char *folder);

/* These do nothing unless systemd runs and has our units. The first may hold the volume's lock. */
void units_update(const char *name);
/* Returns the unit in which systemd now runs the controller, which the caller frees; or NULL. */
char *units_start(const struct record *record);
void units_stop(const char *name);

/* A process keeps the volume open, so that nothing else removes it, until the second of these. */
int hold_begin(const char *name);
void hold_end(const char *name);

/* What udev is told of a block device, as lines of KEY=VALUE. 69-hotblk.rules acts on them. */
void udev_print_waiting_volume(dev_t devno);
void udev_print_role(dev_t devno);

/* For a volume that has failed to start. If its origin is there, that may be used by itself now. */
void udev_release_origin(const struct record *record);

/* The NVMe exports of this machine are saved here. */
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
