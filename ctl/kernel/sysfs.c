// SPDX-License-Identifier: GPL-2.0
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

static uint64_t read_number(const char *path)
{
	char text[32];

	file_read_line(path, text, sizeof(text));
	return strtoull(text, NULL, 10);
}

/* The devices in whose folders there is a file that matches. */
static dev_t *list_devnos(const char *folder, const char *pattern)
{
	dev_t *list = array_grow(NULL, 0, sizeof(*list));
	uint32_t nr = 0;

	for_each_file(path, folder, pattern) {
		AUTO_FREE char *dev = xasprintf("%.*sdev", (int)(basename(path) - path), path);

		list[nr] = read_devno(dev);
		if (list[nr])
			list = array_grow(list, ++nr, sizeof(*list));
	}
	return list;
}

static dev_t *list_related(dev_t devno, const char *pattern)
{
	AUTO_FREE char *folder = attribute_path(devno, ".");

	return list_devnos(folder, pattern);
}

dev_t *sysfs_list(void)
{
	return list_devnos("/sys/class/block", "*/dev");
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

	if (!strncmp(name, "nvme", strlen("nvme"))) {
		AUTO_FREE char *pattern = xasprintf("%.*sc[0-9]*%s", (int)(space - name), name,
						    space);
		AUTO_FILES char **paths = file_list("/sys/block", pattern);

		if (paths[0] && !paths[1])
			return xasprintf("%s/%s", paths[0], attribute);
	}
	return attribute_path(devno, attribute);
}

uint64_t sysfs_queue_number(dev_t devno, const char *attribute)
{
	AUTO_FREE char *path = sysfs_queue_path(sysfs_disk(devno), attribute);

	return read_number(path);
}

bool sysfs_text(dev_t devno, const char *attribute, char *text, size_t bytes)
{
	AUTO_FREE char *path = attribute_path(devno, attribute);

	return file_read_line(path, text, bytes);
}

uint64_t sysfs_number(dev_t devno, const char *attribute)
{
	AUTO_FREE char *path = attribute_path(devno, attribute);

	return read_number(path);
}

dev_t sysfs_disk(dev_t devno)
{
	AUTO_FREE char *path = attribute_path(devno, "../dev");

	return sysfs_number(devno, "partition") ? read_devno(path) : devno;
}

dev_t sysfs_layered_store(dev_t devno)
{
	static const char *const prefixes[] = { LAYER_UUID "checked-", LAYER_UUID "lease-" };
	char uuid[64];

	SYSFS_TEXT(devno, "dm/uuid", uuid);
	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
		if (!strncmp(uuid, prefixes[i], strlen(prefixes[i])))
			return sysfs_parse_devno(uuid + strlen(prefixes[i]));
	}
	return 0;
}

bool sysfs_leased(dev_t devno)
{
	char start[sizeof(LAYER_UUID "lease-")];

	return SYSFS_TEXT(sysfs_holder(devno), "dm/uuid", start) &&
	       !strcmp(start, LAYER_UUID "lease-");
}

dev_t sysfs_holder(dev_t devno)
{
	AUTO_FREE dev_t *holders = sysfs_holders(devno);

	return holders[0];
}

dev_t *sysfs_holders(dev_t devno)
{
	return list_related(devno, "holders/*/dev");
}

dev_t *sysfs_slaves(dev_t devno)
{
	return list_related(devno, "slaves/*/dev");
}

dev_t *sysfs_partitions(dev_t devno)
{
	return list_related(devno, "*/partition");
}

uint64_t sysfs_count_uevents(void)
{
	return read_number("/sys/kernel/uevent_seqnum");
}

void sysfs_announce(dev_t devno, const char *action)
{
	AUTO_FREE char *folder = attribute_path(devno, ".");

	file_set(folder, "uevent", "%s", action);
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
	uint64_t field[15];

	if (!text_numbers(text, field, ARRAY_SIZE(field)))
		return false;
	*counters = (struct disk_counters){ field[0],  field[2],  field[3],  field[4],
					    field[6],  field[7],  field[8],  field[9],
					    field[10], field[11], field[14], field[13] };
	return true;
}

bool sysfs_counters(dev_t devno, struct disk_counters *counters)
{
	AUTO_FREE char *path = sysfs_disk(devno) == devno ? sysfs_queue_path(devno, "stat") :
							    attribute_path(devno, "stat");
	char line[512];

	return file_read_line(path, line, sizeof(line)) && sysfs_parse_counters(line, counters);
}
