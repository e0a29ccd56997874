/* SPDX-License-Identifier: GPL-2.0 */
/* Children that must keep none of their parent's locks, claims or pipes. */
#ifndef HOTBLK_UTIL_PROCESS_H
#define HOTBLK_UTIL_PROCESS_H

#include "util/base.h"

/* Closes all files but the two, either of which may be -1. The standard three lead nowhere. */
void process_close_files(int keep, int also_keep);

/*
 * As fork(), but the child has no parent, terminal or other files, and does not wait for
 * writeback, which may be waiting for it. The parent gets 1, or -1 with errno set.
 */
int process_fork_helper(const char *name, int keep, int also_keep);

/* Runs a program, which may be in PATH, in a session of its own. Its output goes to @output_fd unless that is -1. Returns 0 on failure. */
pid_t process_spawn(const char *program, const char *const *argv, int output_fd);

#endif
