// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <sys/sysmacros.h>

#include "kernel/sysfs.h"
#include "util/file.h"
#include "util/text.h"

static char *attribute_path(dev_t devno, const char *attribute)
{
	return xasprintf("/sys/dev/block/%u:%u/%s", major(devno), minor(devno), attribute);
}

dev_t sysfs_parse_devno(const char *text)
{
	char *colon;
	uint32_t number = strtoul(text, &colon, 10);

	return *colon == ':' ? makedev(number, strtoul(colon + 1, NULL, 10)) : 0;
}

static dev_t read_devno(const char *path)
{
	char text[32];

	file_read_line(path, text, sizeof(text));
	return sysfs_parse_devno(text);
}

static uint32_t list_devnos(const char *pattern, dev_t **devnos)
{
	glob_t found = {};
	uint32_t nr = 0;

	glob(pattern, 0, NULL, &found);
	*devnos = xcalloc(found.gl_pathc, sizeof(**devnos));
	for (size_t i = 0; i < found.gl_pathc; i++) {
		(*devnos)[nr] = read_devno(found.gl_pathv[i]);
		nr += (*devnos)[nr] != 0;
	}
	globfree(&found);
	return nr;
}

uint32_t sysfs_list(dev_t **devnos)
{
	return list_devnos("/sys/class/block/*/dev", devnos);
}

dev_t sysfs_devno(const char *name)
{
	AUTO_FREE char *path = xasprintf("/sys/class/block/%s/dev", name);

	return read_devno(path);
}

/* With NVMe multipath, nvme0n1 only passes bios on, to hidden disks such as nvme0c2n1. */
char *sysfs_queue_path(dev_t devno, const char *attribute)
{
	struct device_path node = sysfs_node(devno);
	const char *name = basename(node.text), *space = strrchr(name, 'n');
	AUTO_FREE char *pattern = NULL;
	glob_t found = {};
	char *path;

	if (strncmp(name, "nvme", strlen("nvme")) != 0)
		return attribute_path(devno, attribute);
	pattern = xasprintf("/sys/block/%.*sc[0-9]*%s", (int)(space - name), name, space);
	glob(pattern, 0, NULL, &found);
	path = found.gl_pathc == 1 ? xasprintf("%s/%s", found.gl_pathv[0], attribute) :
				     attribute_path(devno, attribute);
	globfree(&found);
	return path;
}

uint64_t sysfs_queue_number(dev_t devno, const char *attribute)
{
	AUTO_FREE char *path = sysfs_queue_path(sysfs_disk(devno), attribute);
	char text[32];

	file_read_line(path, text, sizeof(text));
	return strtoull(text, NULL, 10);
}

bool sysfs_text(dev_t devno, const char *attribute, char *text, size_t bytes)
{
	AUTO_FREE char *path = attribute_path(devno, attribute);

	return file_read_line(path, text, bytes);
}

uint64_t sysfs_number(dev_t devno, const char *attribute)
{
	char text[32];

	SYSFS_TEXT(devno, attribute, text);
	return strtoull(text, NULL, 10);
}

dev_t sysfs_disk(dev_t devno)
{
	AUTO_FREE char *path = attribute_path(devno, "../dev");

	return sysfs_number(devno, "partition") ? read_devno(path) : devno;
}

dev_t sysfs_holder(dev_t devno)
{
	AUTO_FREE dev_t *holders = NULL;

	return sysfs_holders(devno, &holders) ? holders[0] : 0;
}

uint32_t sysfs_holders(dev_t devno, dev_t **holders)
{
	AUTO_FREE char *pattern = attribute_path(devno, "holders/*/dev");

	return list_devnos(pattern, holders);
}

uint32_t sysfs_partitions(dev_t devno, dev_t **partitions)
{
	AUTO_FREE char *pattern = attribute_path(devno, "*/partition");
	AUTO_GLOB glob_t found = {};

	glob(pattern, 0, NULL, &found);
	*partitions = xcalloc(found.gl_pathc, sizeof(**partitions));
	for (size_t i = 0; i < found.gl_pathc; i++) {
		*strrchr(found.gl_pathv[i], '/') = '\0';
		(*partitions)[i] = sysfs_devno(basename(found.gl_pathv[i]));
	}
	return found.gl_pathc;
}

void sysfs_announce(dev_t devno, const char *action)
{
	AUTO_FREE char *folder = attribute_path(devno, ".");

	file_set(folder, "uevent", "%s", action);
}

uint32_t sysfs_slaves(dev_t devno, dev_t **slaves)
{
	AUTO_FREE char *pattern = attribute_path(devno, "slaves/*/dev");

	return list_devnos(pattern, slaves);
}

struct device_path sysfs_node(dev_t devno)
{
	AUTO_FREE char *link = attribute_path(devno, ".");
	AUTO_FREE char *folder = realpath(link, NULL);
	struct device_path path;

	if (folder)
		snprintf(path.text, sizeof(path.text), "/dev/%s", basename(folder));
	else
		snprintf(path.text, sizeof(path.text), "/dev/block/%u:%u", major(devno),
			 minor(devno));
	/* That is how sysfs writes a slash in a name. */
	for (char *mark = path.text; (mark = strchr(mark, '!'));)
		*mark = '/';
	return path;
}

struct device_path sysfs_path(dev_t devno)
{
	struct device_path path;
	char name[128];

	if (!SYSFS_TEXT(devno, "dm/name", name))
		return sysfs_node(devno);
	snprintf(path.text, sizeof(path.text), "/dev/mapper/%s", name);
	return path;
}

bool sysfs_parse_counters(const char *text, struct disk_counters *counters)
{
	uint64_t field[11];

	if (!text_numbers(text, field, ARRAY_SIZE(field)))
		return false;
	*counters = (struct disk_counters){ field[0], field[2], field[3], field[4], field[6],
					    field[7], field[8], field[9], field[10] };
	return true;
}

bool sysfs_counters(dev_t devno, struct disk_counters *counters)
{
	AUTO_FREE char *path = sysfs_disk(devno) == devno ? sysfs_queue_path(devno, "stat") :
							    attribute_path(devno, "stat");
	char line[512];

	return file_read_line(path, line, sizeof(line)) && sysfs_parse_counters(line, counters);
}
