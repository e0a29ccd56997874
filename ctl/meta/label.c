// SPDX-License-Identifier: GPL-2.0
#include "meta/record.h"
#include "util/log.h"

int label_read(const struct device *device, struct label *label)
{
	AUTO_FREE struct label *copy = xcalloc(1, sizeof(*copy));
	AUTO_FREE void *data = xaligned(RECORD_BYTES);
	uint32_t nr_valid = 0;
	int worst = -ENODATA;

	for (uint32_t i = 0; i < NR_LABELS; i++) {
		int err = device_read(device, data, RECORD_BYTES, i * LABEL_SPACING_BYTES) ?:
				  record_decode(data, &copy->record, copy->store_id);

		if (err == -EPROTO)
			return err;
		if (err && err != -ENODATA)
			worst = err;
		if (!err && (!nr_valid++ || copy->record.generation > label->record.generation))
			*label = *copy;
	}
	label->intact = nr_valid == NR_LABELS;
	return nr_valid ? 0 : worst;
}

uint32_t label_count_overwritten(const struct device *device, const uuid_t id)
{
	AUTO_FREE void *data = xaligned(RECORD_BYTES);
	uint32_t nr = 0;

	for (uint32_t i = 0; i < NR_LABELS; i++)
		nr += !device_read(device, data, RECORD_BYTES, i * LABEL_SPACING_BYTES) &&
		      !record_begins_label_of(data, id);
	return nr;
}

/* One copy at a time, so that a power cut leaves the other. */
static int write_labels(const struct device *device, const void *data)
{
	for (uint32_t i = NR_LABELS; i--;) {
		int err = device_write(device, data, RECORD_BYTES, i * LABEL_SPACING_BYTES) ?:
				  device_flush(device);

		if (err)
			return fail(err, "cannot write the label of %s: %s", device->path,
				    strerror(-err));
	}
	return 0;
}

int label_write(const struct device *device, const struct record *record, const uuid_t id)
{
	AUTO_FREE void *data = xaligned(RECORD_BYTES);

	record_encode(record, id, data);
	return write_labels(device, data);
}

int label_erase(const struct device *device)
{
	AUTO_FREE void *zeros = xaligned(RECORD_BYTES);

	return write_labels(device, zeros);
}
