/* SPDX-License-Identifier: GPL-2.0 */
/* A volume's place in systemd's order of units. Their templates are in ctl/install. */
#ifndef HOTBLK_SYSTEM_UNITS_H
#define HOTBLK_SYSTEM_UNITS_H

#include "meta/record.h"

bool units_start_by_themselves(const struct record *record);
/* The generator's work: the order of each volume in the catalog, and what starts it. */
int units_generate(const char *folder);

/* These do nothing unless systemd runs and has our units. The first may hold the volume's lock. */
void units_update(const char *name);
/* Returns true if systemd now runs the controller. */
bool units_start(const char *name);
void units_stop(const char *name);

#endif
