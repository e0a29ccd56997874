/* SPDX-License-Identifier: GPL-2.0 */
/* Buffers that the jobs of all volumes in a process borrow, so that an idle volume has none. */
#ifndef HOTBLK_JOB_BUFFERS_H
#define HOTBLK_JOB_BUFFERS_H

#include "util/base.h"

/* It is fit for O_DIRECT, may have old contents, and takes memory only as far as it is used. */
void *buffer_borrow(size_t bytes);
void buffer_return(void *buffer, size_t bytes);

#endif
