// SPDX-License-Identifier: GPL-2.0
#include "trace/writer.h"
#include "util/log.h"

#define MIN_WAIT_US 100 /* fio ignores a shorter one */

bool writer_find_format(const char *name, enum writer_format *format)
{
	static const char *const names[] = { "hotblk", "iolog2", "iolog3", "csv", "iolog", "fio" };
	static const enum writer_format formats[] = { WRITER_HOTBLK, WRITER_IOLOG2, WRITER_IOLOG3,
						      WRITER_HOTBLK, WRITER_IOLOG2, WRITER_IOLOG2 };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		*format = formats[i];
		if (!strcasecmp(name, names[i]))
			return true;
	}
	return false;
}

void writer_start(struct writer *writer)
{
	if (writer->format == WRITER_HOTBLK)
		fprintf(writer->stream, "time_ns,op,offset_bytes,size_bytes,device,accessor%s\n",
			writer->latencies ? ",latency_ns" : "");
	else
		fprintf(writer->stream, "fio version %d iolog\n",
			writer->format == WRITER_IOLOG2 ? 2 : 3);
}

static void put_name(FILE *stream, const char *name)
{
	bool quoted = strpbrk(name, ",\"");

	fputs(quoted ? ",\"" : ",", stream);
	for (; *name; name++) {
		if (*name == '"')
			putc_unlocked('"', stream);
		putc_unlocked(*name, stream);
	}
	if (quoted)
		putc_unlocked('"', stream);
}

static void add_row(struct writer *writer, const struct request *request)
{
	static const char *const ops[] = { "", "read", "write", "discard", "other" };

	fprintf(writer->stream, "%" PRIu64 ",%s,%" PRIu64 ",%u", request->time_ns, ops[request->op],
		request->offset, request->bytes);
	put_name(writer->stream, names_text(&writer->info->devices, request->device));
	put_name(writer->stream, names_text(&writer->info->accessors, request->accessor));
	if (writer->latencies)
		fprintf(writer->stream, ",%u", request->latency_ns);
	putc_unlocked('\n', writer->stream);
}

static FILE *start_line(struct writer *writer, uint32_t file)
{
	if (writer->format == WRITER_IOLOG3)
		fprintf(writer->stream, "%" PRIu64 " ", writer->time_us);
	fputs(writer->target, writer->stream);
	if (file)
		fprintf(writer->stream, ".%u", file);
	return writer->stream;
}

static void add_action(struct writer *writer, const struct request *request)
{
	static const char *const actions[] = { "", "read", "write", "trim", "sync" };
	uint32_t nr_files = writer->files.nr, file = index_add(&writer->files, request->device);
	uint64_t wait_us = request->time_ns / US_NS - writer->time_us;

	if (writer->format == WRITER_IOLOG3 || wait_us >= MIN_WAIT_US)
		writer->time_us += wait_us;
	if (file == nr_files) {
		fputs(" add\n", start_line(writer, file));
		fputs(" open\n", start_line(writer, file));
	}
	if (writer->format == WRITER_IOLOG2 && wait_us >= MIN_WAIT_US)
		fprintf(start_line(writer, file), " wait %" PRIu64 " 0\n", wait_us);
	fprintf(start_line(writer, file), " %s %" PRIu64 " %u\n", actions[request->op],
		request->offset, request->bytes);
}

int writer_add(void *writer, const struct request *request)
{
	struct writer *self = writer;

	if (self->format == WRITER_HOTBLK)
		add_row(self, request);
	else
		add_action(self, request);
	self->nr_written++;
	return ferror(self->stream) ? fail_errno("cannot write the trace: %m") : 0;
}

void writer_finish(struct writer *writer)
{
	for (uint32_t file = 0; file < writer->files.nr; file++)
		fputs(" close\n", start_line(writer, file));
	if (writer->format == WRITER_HOTBLK && writer->info->lost)
		fprintf(writer->stream, "# lost %" PRIu64 "\n", writer->info->lost);
	index_clear(&writer->files);
}
