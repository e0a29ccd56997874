/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Messages, all on standard error. Functions return a negative errno, and the
 * one that knows the cause prints it; its callers only pass the number on.
 */
#ifndef HOTBLK_UTIL_LOG_H
#define HOTBLK_UTIL_LOG_H

#include "util/base.h"

/* If standard error leads to journald, each line begins with its priority from now on. */
void log_open(void);
/* The calling thread's messages begin with that name from now on, unless it is NULL. */
void log_set_subject(const char *name);
void log_error(const char *format, ...) PRINTF(1, 2);
void log_warning(const char *format, ...) PRINTF(1, 2);
void log_info(const char *format, ...) PRINTF(1, 2);

static inline int negative_errno(void)
{
	int err = -errno;

	return err < 0 ? err : -EIO;
}

#define ERR_USAGE (-1000) /* in place of an errno: the command line is wrong */

#define fail(err, ...) (log_error(__VA_ARGS__), (err))

/* For a call that has just set errno. The format gives the reason with %m. */
#define fail_errno(...) (log_error(__VA_ARGS__), negative_errno())

#endif
