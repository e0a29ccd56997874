// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "meta/marker.h"
#include "meta/shared.h"
#include "util/log.h"
#include "volume/scan.h"

#define PAUSE_NS (500 * MS_NS)
#define SETTLING_NS (20 * MS_NS)

bool scan_readable(dev_t devno)
{
	return sysfs_number(devno, "size") && !sysfs_number(devno, "dm/suspended");
}

static bool read_label(dev_t devno, struct device *device, struct label *label)
{
	return scan_readable(devno) && !device_open(device, devno, DEVICE_QUIET) &&
	       !label_read(device, label);
}

bool scan_label(dev_t devno, struct label *label)
{
	AUTO_DEVICE struct device device = DEVICE_CLOSED;

	return read_label(devno, &device, label);
}

void scan_device(struct scan *scan, dev_t devno)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	AUTO_DEVICE struct device device = DEVICE_CLOSED;
	AUTO_FREE struct record *records = NULL;
	uint32_t nr = 1;

	for (uint32_t i = 0; i < scan->nr; i++) {
		if (scan->entries[i].devno == devno)
			return;
	}
	if (!read_label(devno, &device, label))
		return;
	if (label->record.of_shared_store)
		nr = shared_read_records(&device, &label->record, &records);
	for (uint32_t i = 0; i < nr; i++) {
		if (records)
			label->record = records[i];
		scan->entries = array_grow(scan->entries, scan->nr, sizeof(*scan->entries));
		scan->entries[scan->nr++] = (struct scan_entry){ devno, *label };
	}
}

static bool is_on_top(dev_t devno)
{
	return !sysfs_holder(devno) || sysfs_leased(devno);
}

void scan_labels(struct scan *scan)
{
	/* Something may have been stacked on them since the last look. */
	for (uint32_t i = scan->nr; i--;) {
		if (!is_on_top(scan->entries[i].devno))
			scan->entries[i] = scan->entries[--scan->nr];
	}
	for_each_devno(devno, sysfs_list()) {
		if (is_on_top(devno))
			scan_device(scan, devno);
	}
}

void scan_settle(uint64_t deadline_ns)
{
	while (clock_now_ns() < deadline_ns && !access("/run/udev/queue", F_OK))
		clock_sleep(SETTLING_NS);
}

void scan_pause(uint64_t deadline_ns)
{
	clock_sleep(PAUSE_NS);
	scan_settle(deadline_ns);
}

void scan_free(struct scan *scan)
{
	free(scan->entries);
	*scan = (struct scan){};
}

/* A hidden origin shows no UUID. Its marker says as much. */
uint32_t scan_match_origin(const struct record *record, dev_t devno)
{
	struct identity known = record->origin, seen;
	AUTO_DEVICE struct device device = DEVICE_CLOSED;

	identity_read(devno, &seen);
	if (record_count_members(record) && !device_open(&device, devno, DEVICE_QUIET) &&
	    marker_find(&device, record->sectors) == marker_tag(record->id)) {
		STRING_SET(known.content, HOTBLK_MARKER_MAGIC);
		STRING_SET(seen.content, HOTBLK_MARKER_MAGIC);
	}
	return identity_match(&known, &seen);
}

static uint32_t origin_score(const struct record *record, dev_t devno)
{
	if (!record_has_origin(record) || !scan_readable(devno))
		return 0;
	return scan_match_origin(record, devno);
}

/* Returns false if there is none. @rival is as good a match, or 0. */
static bool best_origin(const struct record *record, dev_t *found, dev_t *rival)
{
	uint32_t best = 0;

	for_each_devno(devno, sysfs_list()) {
		uint32_t score = 2 * origin_score(record, devno);

		/* The paths of a multipath device, say, look like it but lie under it. */
		if (score && !sysfs_holder(devno))
			score++;
		if (score > best) {
			best = score;
			*found = devno;
			*rival = 0;
		} else if (score == best) {
			*rival = devno;
		}
	}
	return best;
}

bool scan_has_origin(const struct record *record)
{
	return best_origin(record, &(dev_t){ 0 }, &(dev_t){ 0 });
}

int scan_origin(const struct record *record, dev_t *devno)
{
	dev_t rival = 0;

	if (!best_origin(record, devno, &rival))
		return fail(
			-ENODEV,
			"cannot find the origin of %s, last seen as %s; attach it, or name it with --origin",
			record->name, record->origin_path);
	if (rival)
		return fail(-ENOTUNIQ,
			    "%s and %s both look like the origin of %s; choose with --origin",
			    sysfs_path(*devno).text, sysfs_path(rival).text, record->name);
	return 0;
}

bool scan_is_member(const struct record *record, dev_t devno)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	if (scan_label(devno, label))
		return !uuid_compare(label->record.id, record->id) ||
		       record_find_store(record, label->store_id) >= 0;
	return origin_score(record, devno);
}
