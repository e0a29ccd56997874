// SPDX-License-Identifier: GPL-2.0
/* Following a controller's work: drains, scrubs, and the command heal. */
#include <unistd.h>

#include "cli/command.h"
#include "cli/kind/kind.h"
#include "cli/manage/manage.h"
#include "cli/status/status.h"
#include "daemon/report.h"
#include "util/units.h"
#include "volume/pool/domains.h"

#define HEALING_ROUNDS 3

/* It has a view of its own, because the volume's may be a stand-in controller's meanwhile. */
struct progress {
	struct volume volume;
	const uint8_t *id;
	uint64_t at_start, shown;
	uint64_t next_ns;
};

/* Returns the percentage that is done, or -1 if there is nothing new to show. */
static int advance(struct progress *self, uint64_t left)
{
	self->at_start = MAX(self->at_start, left);
	if (!left || left == self->shown)
		return -1;
	self->shown = left;
	return (int)(100 * (double)(self->at_start - left) / (double)self->at_start);
}

static void show_drain(void *context)
{
	struct progress *self = context;
	struct kernel_volume *kernel = &self->volume.kernel;
	int done;

	if (clock_now_ns() < self->next_ns || netlink_get(&self->volume.link, kernel))
		return;
	done = advance(self, kernel->devices[kernel_find_store(kernel, self->id)].nr_copies);
	if (done < 0)
		return;
	printf("%" PRIu64 " of %" PRIu64 " copies are left (%d%% done)\n", self->shown,
	       self->at_start, done);
	fflush(stdout);
	self->next_ns = clock_now_ns() + SECOND_NS;
}

/* @id is that of a store that is being drained, or NULL. */
static int follow(struct volume *volume, enum daemon_task task, void (*show)(void *context),
		  const uuid_t id, uint64_t *nr_left)
{
	struct progress self = { .id = id };
	struct daemon_options options = { .goal = DAEMON_SETTLE,
					  .progress = show,
					  .context = &self };
	int err = volume_open(&self.volume, volume->name, VOLUME_ACTIVE) ?:
			  settings_load(&options.settings, volume->name, NULL);

	err = err ?: daemon_settle(volume, &options, task, nr_left);
	volume_close(&self.volume);
	return err;
}

int64_t progress_drain(struct volume *volume, const char *id, enum drain_level level)
{
	int err = volume_set_draining(volume, id, level);
	uint64_t nr_left = 0;
	uuid_t store;

	uuid_parse(id, store);
	err = err ?: follow(volume, DAEMON_DRAIN, show_drain, store, &nr_left);
	if (!err && kind_of(volume)->count_left)
		err = kind_of(volume)->count_left(volume, store, &nr_left);
	return err ?: (int64_t)nr_left;
}

static void show_scrub(void *context)
{
	struct progress *self = context;
	AUTO_JSON struct json_object *report = report_read(self->volume.name);
	struct json_object *ledger = json_get(report, "ledger");

	if (clock_now_ns() < self->next_ns || !json_get_bool(ledger, "scrubbing"))
		return;
	fprintf(stderr, "%.0f%% done\r", 100 * json_get_real(ledger, "scrub_progress"));
	self->next_ns = clock_now_ns() + SECOND_NS;
}

int progress_scrub(struct volume *volume)
{
	uint64_t nr_left;

	return volume_publish_record(volume) ?:
		       follow(volume, DAEMON_SCRUB, isatty(STDERR_FILENO) ? show_scrub : NULL, NULL,
			      &nr_left);
}

static int describe(struct volume *volume, struct json_object *root)
{
	AUTO_SNAPSHOT struct pool_snapshot snapshot = SNAPSHOT_EMPTY;
	int err;

	volume_reread_record(volume);
	err = snapshot_take(&snapshot, volume);
	if (err)
		return err;
	redundancy_describe(root, &snapshot.table, snapshot.online, 0, &volume->record);
	json_add_bool(root, "shared_disks",
		      pool_merge_domains(&snapshot.geometry, &volume->kernel));
	return 0;
}

static void show_healing(void *context)
{
	struct progress *self = context;
	AUTO_JSON struct json_object *report = NULL;
	AUTO_JSON struct json_object *root = NULL;
	uint64_t began_ns = clock_now_ns(), heal, resync, balance;
	int done;

	if (began_ns < self->next_ns)
		return;
	root = json_new();
	describe(&self->volume, root);
	report = report_read(self->volume.name);
	heal = json_get_u64(root, "unprotected_bytes");
	resync = json_get_u64(root, "unsynced_bytes");
	balance = json_get_u64(report, "unbalanced_bytes");
	done = advance(self, heal + resync + balance);
	if (done >= 0)
		printf("%s to heal, %s to compare and %s to balance (%d%% done)\n",
		       format_size(heal).text, format_size(resync).text, format_size(balance).text,
		       done);
	fflush(stdout);
	/* A large map takes long to read. */
	self->next_ns = began_ns + SECOND_NS + 10 * (clock_now_ns() - began_ns);
}

/* A store may come or go between the work and the look at it. */
static int heal(struct volume *volume, struct json_object **root)
{
	uint64_t nr_left;

	for (uint32_t round = 0; round < HEALING_ROUNDS; round++) {
		int err = volume_publish_record(volume) ?:
				  follow(volume, DAEMON_HEAL, show_healing, NULL, &nr_left);

		json_object_put(*root);
		*root = json_new();
		err = err ?: describe(volume, *root);
		if (err)
			return err;
		if (!json_get_u64(*root, "unprotected_bytes") &&
		    !json_get_u64(*root, "unsynced_bytes"))
			break;
	}
	return 0;
}

static int run_heal(const struct arguments *args)
{
	AUTO_VOLUME struct volume volume = VOLUME_CLOSED;
	AUTO_JSON struct json_object *root = NULL;
	int err = volume_open(&volume, arg_operand(args, 0), VOLUME_LOCKED | VOLUME_ACTIVE);

	if (!err)
		err = require_kind(
			volume_ops(&volume), pool, -EINVAL,
			"%s is a mirror volume, whose origin has all the data; there is nothing to heal",
			volume.name);
	err = err ?: volume_check_changeable(&volume) ?: heal(&volume, &root);
	if (err)
		return err;
	if (json_get_u64(root, "lost_bytes"))
		return fail(
			-EIO,
			"%s is damaged, or only on stores that are away; 'hotblkctl status %s' lists the ranges",
			format_size(json_get_u64(root, "lost_bytes")).text, volume.name);
	if (json_get_u64(root, "unprotected_bytes"))
		return fail(
			-EIO,
			"%s still has fewer than %u copies, for lack of a store or of room; add a store",
			format_size(json_get_u64(root, "unprotected_bytes")).text,
			volume.record.copies);
	if (json_get_u64(root, "unsynced_bytes"))
		return fail(
			-EIO,
			"%s has copies that could not be compared or replaced; look for errors and room in 'hotblkctl status %s'",
			format_size(json_get_u64(root, "unsynced_bytes")).text, volume.name);
	if (json_get_bool(root, "shared_disks"))
		log_warning("some copies may be on one disk; see 'hotblkctl health %s'",
			    volume.name);
	printf("%s has all its copies.\n", volume.name);
	return 0;
}

const struct command heal_command = {
	.name = "heal",
	.operands = "NAME",
	.summary = "Wait until a pool has all its copies, in step and evenly spread",
	.details = "A running controller does this by itself, and gives a store that is away\n"
		   "heal_delay to come back. Without one this command does the work, at once.\n",
	.examples = "  hotblkctl store add tank /dev/sdf && hotblkctl heal tank\n",
	.run = run_heal,
};
