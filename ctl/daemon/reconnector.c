// SPDX-License-Identifier: GPL-2.0
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/controller.h"
#include "util/log.h"
#include "util/process.h"
#include "volume/mirror/write_back.h"

#define MIN_PAUSE_NS SECOND_NS
#define MAX_PAUSE_NS (60 * SECOND_NS)
#define PAUSES_IN_AN_OUTAGE 8 /* a pause is this share of the outage so far */
#define RELAPSE_NS (300 * SECOND_NS)
#define MAX_RELAPSES 8 /* each doubles the first pause */

/* A new one takes the place of a store that has left the volume. */
static struct lost_device *find_entry(struct reconnector *reconnector, const struct record *record,
				      const uuid_t id)
{
	struct lost_device *vacant = NULL;

	for (uint32_t i = 1; i < HOTBLK_MAX_DEVICES; i++) {
		struct lost_device *entry = &reconnector->devices[i];

		if (entry->known && !memcmp(entry->id, id, sizeof(uuid_t)))
			return entry;
		if (!vacant && !entry->pid &&
		    (!entry->known || record_find_store(record, entry->id) < 0))
			vacant = entry;
	}
	if (vacant) {
		*vacant = (struct lost_device){ .known = true };
		uuid_copy(vacant->id, id);
	}
	return vacant;
}

static void start_attempt(const struct reconnector *reconnector, struct lost_device *entry,
			  const struct volume *volume)
{
	char device[UUID_STR_LEN] = "origin";
	const char *const argv[] = { "hotblkctl", "reconnect", volume->name, device, NULL };

	if (entry == &reconnector->journal)
		STRING_SET(device, "journal");
	else if (!uuid_is_null(entry->id))
		uuid_unparse_lower(entry->id, device);
	entry->output_fd = memfd_create("reconnect", MFD_CLOEXEC);
	entry->pid = entry->output_fd < 0 ?
			     0 :
			     process_spawn(reconnector->program, argv, entry->output_fd);
	if (!entry->pid)
		close_at(&entry->output_fd);
}

static void put_off(struct lost_device *entry, uint64_t now_ns)
{
	entry->next_ns = now_ns + CLAMP((now_ns - entry->lost_ns) / PAUSES_IN_AN_OUTAGE,
					MIN_PAUSE_NS, MAX_PAUSE_NS);
}

static void collect(struct lost_device *entry, uint64_t now_ns)
{
	char output[sizeof(entry->problem)] = "";
	const char *problem;

	if (!entry->pid || !waitpid(entry->pid, NULL, WNOHANG))
		return;
	if (pread(entry->output_fd, output, sizeof(output) - 1, 0) > 0)
		output[strcspn(output, "\n")] = '\0';
	problem = strchr(output, ' ') ? strchr(output, ' ') + 1 : ""; /* after the program's name */
	if (problem[0] && strcmp(problem, entry->problem) != 0)
		log_warning("%s", problem);
	STRING_SET(entry->problem, problem);
	close_at(&entry->output_fd);
	entry->pid = 0;
	/* One that has succeeded is about to be seen as well. */
	if (entry->lost_ns)
		put_off(entry, now_ns);
	entry->last_uevent *= !strstr(problem, "try again");
}

/* Looking for a label wakes every disk, so it waits until some device has come or changed. */
static bool worth_a_look(struct lost_device *entry)
{
	uint64_t last = entry->last_uevent;

	entry->last_uevent = sysfs_count_uevents();
	return entry->last_uevent != last;
}

/* Returns true if an attempt is due. */
static bool examine(struct lost_device *entry, bool lost, uint64_t now_ns)
{
	if (lost && !entry->lost_ns) {
		bool relapse = entry->back_ns && now_ns - entry->back_ns < RELAPSE_NS;

		entry->nr_relapses = relapse ? MIN(entry->nr_relapses + 1, MAX_RELAPSES) : 0;
		entry->lost_ns = now_ns;
		entry->next_ns = uuid_is_null(entry->id) ?
					 now_ns :
					 now_ns + (MIN_PAUSE_NS << entry->nr_relapses);
		entry->last_uevent = 0;
	} else if (!lost && entry->lost_ns) {
		entry->lost_ns = 0;
		entry->back_ns = now_ns;
		entry->problem[0] = '\0';
	}
	if (!lost || entry->pid || now_ns < entry->next_ns)
		return false;
	put_off(entry, now_ns);
	return true;
}

static void tend_store(struct reconnector *reconnector, const struct volume *volume, uint32_t index,
		       uint64_t now_ns)
{
	const struct record_store *store = &volume->record.stores[index];
	struct lost_device *entry = find_entry(reconnector, &volume->record, store->id);
	uint32_t in_table = volume_store_device(volume, index);
	const struct kernel_device *device = &volume->kernel.devices[in_table];
	bool lost = !in_table || device->state == HOTBLK_STATE_FAILED;

	if (entry && entry->lost_ns && !lost)
		log_info("the store %s is back", store->path);
	if (entry && examine(entry, lost, now_ns) &&
	    (is_uri(store->path) || (in_table && sysfs_number(device->devno, "size")) ||
	     worth_a_look(entry)))
		start_attempt(reconnector, entry, volume);
}

void reconnector_tend_origin(struct reconnector *reconnector, const struct volume *volume,
			     bool silent, uint64_t now_ns)
{
	struct lost_device *origin = &reconnector->devices[HOTBLK_ORIGIN];

	collect(origin, now_ns);
	if (reconnector->program &&
	    examine(origin, silent && is_uri(volume->record.origin_path), now_ns))
		start_attempt(reconnector, origin, volume);
}

void reconnector_tend_stores(struct reconnector *reconnector, const struct volume *volume,
			     uint64_t now_ns)
{
	for (uint32_t i = 1; i < HOTBLK_MAX_DEVICES; i++)
		collect(&reconnector->devices[i], now_ns);
	for (uint32_t i = 0; reconnector->program && i < volume->record.nr_stores; i++)
		tend_store(reconnector, volume, i, now_ns);
}

/* A store that keeps damaging the journal gets longer and longer pauses, as one that keeps failing does. */
void reconnector_tend_journal(struct reconnector *reconnector, const struct volume *volume,
			      bool closed, uint64_t now_ns)
{
	struct lost_device *journal = &reconnector->journal;

	uuid_copy(journal->id, volume->record.id);
	collect(journal, now_ns);
	if (reconnector->program && examine(journal, closed, now_ns) && journal_has_stores(volume))
		start_attempt(reconnector, journal, volume);
}

void reconnector_close(struct reconnector *reconnector)
{
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++) {
		if (reconnector->devices[i].pid)
			close(reconnector->devices[i].output_fd);
	}
	if (reconnector->journal.pid)
		close(reconnector->journal.output_fd);
}

uint64_t reconnector_lost_ns(const struct reconnector *reconnector, const uuid_t id)
{
	for (uint32_t i = 1; i < HOTBLK_MAX_DEVICES; i++) {
		if (reconnector->devices[i].known && !uuid_compare(reconnector->devices[i].id, id))
			return reconnector->devices[i].lost_ns;
	}
	return 0;
}
