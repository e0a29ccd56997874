// SPDX-License-Identifier: GPL-2.0
#include <linux/ioprio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "job/pace.h"
#include "meta/catalog.h"
#include "util/json.h"
#include "util/wall_clock.h"
#include "verify/verify.h"

#define SCHEDULE_FILE "%s.schedule"
#define SAVE_NS (10 * SECOND_NS)
#define SAMPLE_NS (250 * MS_NS)

struct verify_schedule verify_schedule_load(const struct volume *volume)
{
	AUTO_FREE char *file = xasprintf(SCHEDULE_FILE, volume->name);
	AUTO_FREE char *path = catalog_path(file, false), *persistent = catalog_path(file, true);
	AUTO_JSON struct json_object *root = json_object_from_file(path) ?:
						     json_object_from_file(persistent);

	if (strcmp(json_get_text(root, "id"), format_uuid(volume->record.id).text) != 0)
		return (struct verify_schedule){};
	return (struct verify_schedule){ json_get_u64(root, "ended"),
					 json_get_bool(root, "under_way"),
					 json_get_u64(root, "cursor"),
					 json_get_real(root, "progress"),
					 { json_get_u64(root, "dropped"),
					   json_get_u64(root, "unresolved"), 0 } };
}

void verify_schedule_save(const struct volume *volume, struct verify_schedule schedule)
{
	AUTO_FREE char *file = xasprintf(SCHEDULE_FILE, volume->name);
	AUTO_JSON struct json_object *root = json_new();
	const char *text;

	json_add_text(root, "id", format_uuid(volume->record.id).text);
	json_add_u64(root, "ended", schedule.ended_seconds);
	json_add_bool(root, "under_way", schedule.under_way);
	json_add_u64(root, "cursor", schedule.cursor);
	json_add_real(root, "progress", schedule.progress);
	json_add_u64(root, "dropped", schedule.found.nr_dropped);
	json_add_u64(root, "unresolved", schedule.found.nr_unresolved);
	text = json_line(root);
	catalog_write(file, text, strlen(text));
	if (!volume->transient)
		catalog_persist(file, text, strlen(text));
}

/* A time far ahead comes from a clock that was wrong. */
bool verify_is_due(struct verify_schedule schedule, uint64_t every_ns)
{
	uint64_t now = clock_wall_ns() / SECOND_NS, every = howmany(every_ns, SECOND_NS);

	return every && (schedule.under_way || now >= schedule.ended_seconds + every ||
			 schedule.ended_seconds > now + every);
}

struct scrubbing {
	struct volume *volume;
	struct verify_schedule schedule;
	struct pace pace;
	uint64_t save_ns, last_ns;
	double progress_before;
	size_t nr;
};

/* The copy that was just compared shows what a request costs the origin. */
static void yield(struct scrubbing *self)
{
	struct kernel_volume now;
	uint64_t now_ns = clock_now_ns();

	if (now_ns >= self->pace.sample_ns + SAMPLE_NS && !netlink_get(&self->volume->link, &now))
		pace_sample(&self->pace, now_ns, now.reads - now.reads_from_stores + now.writes,
			    now_ns - self->last_ns);
	pace_count(&self->pace, now_ns, false);
	clock_sleep(pace_rest_ns(&self->pace));
	self->last_ns = clock_now_ns();
	pace_count(&self->pace, self->last_ns, true);
}

static void take_report(void *context, const struct verify_report *report)
{
	struct scrubbing *self = context;
	struct verify_schedule *schedule = &self->schedule;

	schedule->found.nr_dropped += verdict_is_bad(report->verdict);
	schedule->found.nr_unresolved += report->verdict == VERDICT_ORIGIN_UNREADABLE;
	schedule->cursor = verify_cursor(report->extent, report->piece.nr);
	self->nr++;
	schedule->progress =
		MIN(self->progress_before + (double)self->nr / (double)report->nr_copies, 1);
	if (clock_now_ns() >= self->save_ns) {
		self->save_ns = clock_now_ns() + SAVE_NS;
		verify_schedule_save(self->volume, *schedule);
		verify_result_save(self->volume, schedule->found, false);
	}
	yield(self);
}

int verify_scheduled(struct volume *volume)
{
	struct scrubbing self = { volume, verify_schedule_load(volume), .last_ns = clock_now_ns() };
	struct verify_options options = { take_report, &self, .cursor = self.schedule.cursor };
	uint64_t nr_bypasses = self.schedule.under_way ? 0 : volume->kernel.nr_bypasses;
	bool due = self.schedule.ended_seconds || volume->kernel.nr_unchecked;
	int err = 0;

	syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0,
		IOPRIO_PRIO_VALUE(IOPRIO_CLASS_BE, IOPRIO_BE_NR - 1));
	/* After a warm start, those before the cursor have to be checked again too. */
	if (volume->kernel.nr_unchecked)
		options.cursor = 0;
	else
		self.progress_before = self.schedule.progress;
	self.schedule.under_way = true;
	/* The time of a new volume's first scrub counts from now. */
	if (due)
		err = verify_mirror(volume, &options);
	if (err)
		return err;
	self.schedule.found.nr_bypasses = nr_bypasses;
	if (due)
		verify_result_save(volume, self.schedule.found, true);
	verify_schedule_save(volume, (struct verify_schedule){ .ended_seconds = clock_wall_ns() /
										SECOND_NS });
	return 0;
}
