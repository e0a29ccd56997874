// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "files/tree.h"
#include "util/log.h"

#define MAX_LEVELS 256

struct tree_level {
	DIR *directory;
	char *path;
	struct tree_entry *entries;
	size_t nr, next;
};

int tree_open_at(int directory_fd, const char *name)
{
	struct open_how how = { .flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY | O_NOATIME };
	int fd;

	if (directory_fd != AT_FDCWD)
		how.resolve = RESOLVE_NO_XDEV | RESOLVE_NO_SYMLINKS;
	fd = syscall(SYS_openat2, directory_fd, name, &how, sizeof(how));
	/* Only a file's owner may keep its access time. */
	if (fd < 0 && errno == EPERM) {
		how.flags &= ~(uint64_t)O_NOATIME;
		fd = syscall(SYS_openat2, directory_fd, name, &how, sizeof(how));
	}
	return fd < 0 ? negative_errno() : fd;
}

static uint8_t type_of(DIR *directory, const struct dirent *entry)
{
	struct stat status;

	if (entry->d_type != DT_UNKNOWN ||
	    fstatat(dirfd(directory), entry->d_name, &status, AT_SYMLINK_NOFOLLOW))
		return entry->d_type;
	return IFTODT(status.st_mode);
}

static int by_inode(const void *one, const void *other)
{
	return COMPARE(((const struct tree_entry *)one)->inode,
		       ((const struct tree_entry *)other)->inode);
}

static void read_entries(struct tree_level *level)
{
	const struct dirent *entry;

	while ((entry = readdir(level->directory))) {
		uint8_t type = type_of(level->directory, entry);

		if ((type != DT_REG && type != DT_DIR) || !strcmp(entry->d_name, ".") ||
		    !strcmp(entry->d_name, ".."))
			continue;
		level->entries = array_grow(level->entries, level->nr, sizeof(*level->entries));
		level->entries[level->nr++] = (struct tree_entry){ entry->d_ino,
								   must(strdup(entry->d_name)),
								   type == DT_DIR };
	}
	if (level->nr)
		qsort(level->entries, level->nr, sizeof(*level->entries), by_inode);
}

/* It takes over @fd, which may be an error, and @path. */
static void descend(struct tree *tree, int fd, char *path)
{
	DIR *directory = fd >= 0 && tree->nr_levels < MAX_LEVELS ? fdopendir(fd) : NULL;

	if (!directory) {
		tree->nr_unreadable += fd >= 0;
		close_at(&fd);
		free(path);
		return;
	}
	tree->levels[tree->nr_levels] = (struct tree_level){ .directory = directory, .path = path };
	read_entries(&tree->levels[tree->nr_levels++]);
}

static void ascend(struct tree *tree)
{
	struct tree_level *level = &tree->levels[--tree->nr_levels];

	while (level->nr)
		free(level->entries[--level->nr].name);
	free(level->entries);
	free(level->path);
	closedir(level->directory);
}

void tree_begin(struct tree *tree, const char *path)
{
	tree_end(tree);
	*tree = (struct tree){ .levels = xcalloc(MAX_LEVELS, sizeof(*tree->levels)) };
	descend(tree, tree_open_at(AT_FDCWD, path), xasprintf("%s", strcmp(path, "/") ? path : ""));
}

bool tree_next(struct tree *tree)
{
	if (tree->entry && tree->entry->is_directory)
		descend(tree, tree_open_entry(tree), tree_entry_path(tree));
	tree->entry = NULL;
	while (tree->nr_levels && !tree->entry) {
		struct tree_level *level = &tree->levels[tree->nr_levels - 1];

		if (level->next < level->nr)
			tree->entry = &level->entries[level->next++];
		else
			ascend(tree);
	}
	tree->nr_seen += tree->entry != NULL;
	return tree->entry;
}

int tree_open_entry(struct tree *tree)
{
	int fd = tree_open_at(dirfd(tree->levels[tree->nr_levels - 1].directory),
			      tree->entry->name);

	tree->nr_unreadable += fd < 0 && fd != -ENOENT && fd != -EXDEV;
	return fd;
}

char *tree_entry_path(const struct tree *tree)
{
	return xasprintf("%s/%s", tree->levels[tree->nr_levels - 1].path, tree->entry->name);
}

void tree_end(struct tree *tree)
{
	while (tree->nr_levels)
		ascend(tree);
	free(tree->levels);
	tree->levels = NULL;
	tree->entry = NULL;
}
