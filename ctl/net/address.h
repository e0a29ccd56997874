/* SPDX-License-Identifier: GPL-2.0 */
/* The URI of a networked device, which names the files of its secrets but has none itself. */
#ifndef HOTBLK_NET_ADDRESS_H
#define HOTBLK_NET_ADDRESS_H

#include "kernel/sysfs.h"

#define NVME_PORT 4420
#define NBD_PORT 10809
#define ADDRESS_FIELD_BYTES 256
#define UUID_NQN_PREFIX "nqn.2014-08.org.nvmexpress:uuid:"

enum transport {
	TRANSPORT_NVME,
	TRANSPORT_NBD,
	TRANSPORT_RBD,
};

struct address {
	enum transport transport;
	bool tls;
	char host[ADDRESS_FIELD_BYTES]; /* in lower case, and without brackets; or Ceph's pool */
	uint16_t port;
	char name[ADDRESS_FIELD_BYTES]; /* of the subsystem, the export or the image */
	char place[DEVICE_PATH_BYTES]; /* those three, as the same URI however they were written */
	uint64_t timeout_ns; /* 0 unless it is given */

	char user[ADDRESS_FIELD_BYTES];
	char host_nqn[ADDRESS_FIELD_BYTES];
	char secret_file[ADDRESS_FIELD_BYTES];
	char controller_secret_file[ADDRESS_FIELD_BYTES];
	char psk_file[ADDRESS_FIELD_BYTES];
	char certificates[ADDRESS_FIELD_BYTES];

	char pool_namespace[ADDRESS_FIELD_BYTES];
	char snapshot[ADDRESS_FIELD_BYTES];
	char conf_file[ADDRESS_FIELD_BYTES];
	char keyring_file[ADDRESS_FIELD_BYTES];
};

bool is_uri(const char *text);
int address_parse(struct address *address, const char *text);
/* The same, but it prints nothing. */
bool address_valid(struct address *address, const char *text);
/* The same, for an image in Ceph. */
bool address_is_image(struct address *address, const char *text);

/* These take paths too. The first is for comparing, the second for showing. */
struct device_path address_place(const char *text);
struct device_path address_shown(const char *text);

/* It goes into the kernel's comma-separated options, and names folders in configfs. */
bool nqn_valid(const char *text);
/* This machine's NQN: the one in /etc/nvme/hostnqn, or else one made from its host id. */
void host_nqn(char nqn[ADDRESS_FIELD_BYTES]);

/* NVMe's DH-HMAC-CHAP keys, from files. */

#define AUTO_SECRET CLEANUP(secret_forget)

struct secret {
	char text[128]; /* empty if there is none */
};

/* @path may be NULL or empty. No message shows what the file holds. */
int secret_read(struct secret *secret, const char *path);
void secret_forget(struct secret *secret);

#endif
