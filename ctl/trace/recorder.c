// SPDX-License-Identifier: GPL-2.0
#include <bpf/libbpf.h>

#include "../../bpf/record.h"
#include "heat/tracer.h"
#include "kernel/sysfs.h"
#include "trace/recorder.h"
#include "util/log.h"

#include "record.skel.h"

/* The kernel's enum req_op, by its first four values. Each odd one writes. */
static enum request_op op_of(const struct record_event *event)
{
	static const enum request_op ops[] = { OP_READ, OP_WRITE, OP_OTHER, OP_DISCARD };

	if (event->op >= RECORD_COMPLETED)
		return event->op == RECORD_COMPLETED ? OP_COMPLETION : OP_REFUSAL;
	if (!event->bytes)
		return OP_OTHER;
	return event->op < ARRAY_SIZE(ops) ? ops[event->op] : event->op & 1 ? OP_DISCARD : OP_OTHER;
}

static uint16_t accessor_of(struct recorder *self, uint64_t cgroup_id)
{
	uint32_t *accessor = index_entry(&self->cgroups, cgroup_id);

	if (!*accessor) {
		AUTO_FREE char *name = cgroup_name(cgroup_id);

		*accessor = names_number(&self->info->accessors, name) + 1;
	}
	return *accessor - 1;
}

static int take_event(void *context, void *data, size_t bytes)
{
	const struct record_event *event = data;
	struct recorder *self = context;
	struct request request = {
		.offset = event->sector * SECTOR_BYTES,
		.bytes = MIN(MIN(event->bytes, MAX_REQUEST_BYTES),
			     (self->sectors - event->sector) * SECTOR_BYTES),
		.op = op_of(event),
	};

	self->latest_ns = MAX(self->latest_ns, event->time_ns);
	request.time_ns = self->latest_ns - self->start_ns;
	if (!request_is_outcome(&request))
		request.accessor = accessor_of(self, event->cgroup_id);
	self->err = self->latencies ? window_add(&self->window, &request) :
				      self->each(self->context, &request);
	/* A busy device must not keep the caller from its clock. */
	return self->err || !--self->budget ? -EAGAIN : 0;
}

static int load(struct recorder *self, const struct hotblk_heat_config *config)
{
	int err;

	tracer_quiet_libbpf();
	self->skeleton = record_bpf__open();
	if (!self->skeleton)
		return negative_errno();
	self->skeleton->rodata->config = *config;
	bpf_program__set_autoload(self->skeleton->progs.record_bio_end, self->latencies);
	bpf_program__set_autoload(self->skeleton->progs.record_request_end, self->latencies);
	err = bpf_map__set_max_entries(self->skeleton->maps.events, self->ring_bytes) ?:
		      record_bpf__load(self->skeleton);
	if (err)
		return err;
	self->ring = ring_buffer__new(bpf_map__fd(self->skeleton->maps.events), take_event, self,
				      NULL);
	if (!self->ring)
		return negative_errno();
	self->start_ns = self->latest_ns = clock_now_ns();
	return record_bpf__attach(self->skeleton);
}

int recorder_start(struct recorder *recorder, dev_t devno)
{
	struct hotblk_heat_config config;
	int err;

	tracer_configure(&config, devno, MIB, 0);
	if (!config.sectors)
		return fail(-ENODEV, "%s has no sectors", sysfs_path(devno).text);
	recorder->sectors = config.sectors;
	recorder->window = (struct window){ .each = recorder->each,
					    .context = recorder->context,
					    .has_completions = true,
					    .has_start = true };
	recorder->cgroups.entry_bytes = sizeof(uint32_t);
	recorder->info->format = "live";
	names_number(&recorder->info->devices, sysfs_path(devno).text);
	err = load(recorder, &config);
	if (err == -EPERM)
		return fail(err, "watching a device takes root, or CAP_BPF and CAP_PERFMON");
	return err ? fail(err, "cannot start the BPF program: %s; see 'hotblkctl doctor'",
			  strerror(-err)) :
		     0;
}

void recorder_close(struct recorder *recorder)
{
	ring_buffer__free(recorder->ring);
	record_bpf__destroy(recorder->skeleton);
	index_clear(&recorder->cgroups);
	window_destroy(&recorder->window);
}

int recorder_drain(struct recorder *recorder)
{
	recorder->budget = recorder->ring_bytes / sizeof(struct record_event);
	ring_buffer__consume(recorder->ring);
	recorder->info->lost =
		recorder->skeleton->bss->lost +
		tracer_program_misses(bpf_program__fd(recorder->skeleton->progs.record_bio));
	return recorder->err;
}

int recorder_finish(struct recorder *recorder)
{
	record_bpf__detach(recorder->skeleton);
	return recorder_drain(recorder) ?: window_flush(&recorder->window);
}
