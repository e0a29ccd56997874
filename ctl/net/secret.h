/* SPDX-License-Identifier: GPL-2.0 */
/* NVMe's DH-HMAC-CHAP keys, from files. */
#ifndef HOTBLK_NET_SECRET_H
#define HOTBLK_NET_SECRET_H

#include "util/base.h"

#define AUTO_SECRET CLEANUP(secret_forget)

struct secret {
	char text[128]; /* empty if there is none */
};

/* @path may be NULL or empty. No message shows what the file holds. */
int secret_read(struct secret *secret, const char *path);
void secret_forget(struct secret *secret);

#endif
