// SPDX-License-Identifier: GPL-2.0
/* blktrace's binary files, in either byte order. */
#include <byteswap.h>
#include <linux/blktrace_api.h>

#include "trace/source.h"
#include "util/log.h"

#define ACTION_MASK 0xff /* the bit above it says that a cgroup's id follows */
#define MINOR_BITS 20
#define MAX_PROCESSES (1U << 22)

static bool has_magic(uint32_t magic)
{
	return (magic & ~0xffU) == BLK_IO_TRACE_MAGIC && (magic & 0xff) >= 6 &&
	       (magic & 0xff) <= BLK_IO_TRACE_VERSION;
}

static struct blk_io_trace record_at(const struct source *source, size_t offset)
{
	struct blk_io_trace record;

	memcpy(&record, source->input->buffer + source->input->start + offset, sizeof(record));
	if (!source->swapped)
		return record;
	return (struct blk_io_trace){
		.magic = bswap_32(record.magic),
		.time = bswap_64(record.time),
		.sector = bswap_64(record.sector),
		.bytes = bswap_32(record.bytes),
		.action = bswap_32(record.action),
		.pid = bswap_32(record.pid),
		.device = bswap_32(record.device),
		.pdu_len = bswap_16(record.pdu_len),
	};
}

/* A file's action has 32 bits, while BLK_TC_ACT() has 64 in newer headers. */
static bool in_category(const struct blk_io_trace *record, uint32_t category)
{
	return record->action >> BLK_TC_SHIFT & category;
}

static enum stage stage_of(const struct blk_io_trace *record)
{
	if (in_category(record, BLK_TC_NOTIFY))
		return STAGE_NONE;
	switch (record->action & ACTION_MASK) {
	case __BLK_TA_QUEUE:
		return STAGE_QUEUED;
	case __BLK_TA_ISSUE:
		return STAGE_ISSUED;
	case __BLK_TA_COMPLETE:
		return STAGE_COMPLETED;
	default:
		return STAGE_NONE;
	}
}

bool blktrace_detect(struct source *source)
{
	size_t bytes = input_available(source->input);
	struct blk_io_trace record;

	if (bytes < sizeof(record))
		return false;
	source->swapped = !has_magic(record_at(source, 0).magic);
	if (!has_magic(record_at(source, 0).magic))
		return false;
	for (size_t at = 0; at + sizeof(record) <= bytes; at += sizeof(record) + record.pdu_len) {
		record = record_at(source, at);
		source->trace->stage = MIN(source->trace->stage, stage_of(&record));
	}
	source->format_name = "blktrace";
	return true;
}

static uint16_t accessor_of(struct trace *trace, uint32_t pid, const char *name, int name_bytes)
{
	uint32_t *accessor = index_entry(&trace->processes, pid % MAX_PROCESSES);

	if (name || !*accessor) {
		AUTO_FREE char *text = name ? xasprintf("%.*s", name_bytes, name) :
					      xasprintf("pid %u", pid);

		*accessor = names_number(&trace->info->accessors, text) + 1;
	}
	return *accessor - 1;
}

static const char *take_record(struct source *source, const struct blk_io_trace *record,
			       const char *data, struct request *request)
{
	uint32_t id_bytes = record->action & __BLK_TN_CGROUP ? sizeof(uint64_t) : 0;
	char device[24];

	if (in_category(record, BLK_TC_NOTIFY) &&
	    (record->action & ACTION_MASK) == __BLK_TN_PROCESS && record->pdu_len > id_bytes)
		accessor_of(source->trace, record->pid, data + id_bytes,
			    (int)(record->pdu_len - id_bytes));
	if (!source_takes_stage(source, stage_of(record)))
		return NULL;

	if (in_category(record, BLK_TC_PC))
		request->op = OP_OTHER;
	else if (in_category(record, BLK_TC_DISCARD))
		request->op = OP_DISCARD;
	else
		request->op = in_category(record, BLK_TC_WRITE) ? OP_WRITE : OP_READ;
	request->time_ns = record->time;
	if (stage_of(record) == source->trace->stage)
		request->accessor = accessor_of(source->trace, record->pid, NULL, 0);
	snprintf(device, sizeof(device), "%u,%u", record->device >> MINOR_BITS,
		 record->device & ((1U << MINOR_BITS) - 1));
	return source_set_range(request, MIN(record->sector, UINT64_MAX / SECTOR_BYTES) * SECTOR_BYTES, record->bytes) ?:
		       source_set_event(source, request, stage_of(record), device, NULL);
}

int blktrace_next(struct source *source, struct request *request)
{
	struct input *input = source->input;

	while (request->op == OP_NONE) {
		struct blk_io_trace record = {};
		int err = input_fill(input, sizeof(record) + UINT16_MAX);
		const char *problem;

		if (err || !input_available(input))
			return err;
		source->nr_records++;
		if (input_available(input) >= sizeof(record)) {
			record = record_at(source, 0);
			if (!has_magic(record.magic))
				return fail(-EINVAL, "%s is damaged at record %" PRIu64,
					    input->name, source->nr_records);
		}
		if (input_available(input) < sizeof(record) + record.pdu_len) {
			source_report_broken(source, "record", source->nr_records,
					     "it is cut short");
			input->start = input->end;
			break;
		}
		problem = take_record(source, &record,
				      (char *)input->buffer + input->start + sizeof(record),
				      request);
		input->start += sizeof(record) + record.pdu_len;
		if (problem) {
			source_report_broken(source, "record", source->nr_records, problem);
			*request = (struct request){};
		}
	}
	return 0;
}
