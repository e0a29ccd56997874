/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Walks the files and directories below a directory, one at a time. It stays on one mount, follows
 * no link, and changes no access time. It goes in the order of the inodes, which spares a disk's head.
 */
#ifndef HOTBLK_FILES_TREE_H
#define HOTBLK_FILES_TREE_H

#include "util/base.h"

struct tree_entry {
	uint64_t inode;
	char *name;
	bool is_directory;
};

/* It starts zeroed. */
struct tree {
	struct tree_level *levels;
	uint32_t nr_levels;
	const struct tree_entry *entry; /* the one that the walk is at */
	uint64_t nr_seen, nr_unreadable;
};

/* Opens a file or a directory as the walk does. Returns a negative errno, unprinted. */
int tree_open_at(int directory_fd, const char *name);

void tree_begin(struct tree *tree, const char *path);
/* Goes to the next entry. The first directory is none of them. Returns false after the last. */
bool tree_next(struct tree *tree);
int tree_open_entry(struct tree *tree);
char *tree_entry_path(const struct tree *tree);
void tree_end(struct tree *tree);

#endif
