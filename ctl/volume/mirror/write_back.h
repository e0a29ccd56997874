/* SPDX-License-Identifier: GPL-2.0 */
/* A mirror volume's write-back mode. The caller has the volume locked. */
#ifndef HOTBLK_VOLUME_MIRROR_WRITE_BACK_H
#define HOTBLK_VOLUME_MIRROR_WRITE_BACK_H

#include "meta/replay.h"
#include "volume/volume.h"

#define NO_DEADLINE UINT64_MAX
#define DISPLACED_FILE "%s.displaced" /* in the catalog */

static inline uint64_t journal_bytes(const struct hotblk_journal_status *journal)
{
	return ((uint64_t)journal->nr_blocks + HOTBLK_NR_DRAFTS) * HOTBLK_BLOCK_BYTES;
}

/* Says on standard output how much is left, each second. */
struct write_back_progress {
	uint64_t most_bytes, next_ns;
};

void write_back_show(void *progress, uint64_t left_bytes);

/* Choosing the stores for a journal, and its room on them. */

/* Its size unless the admin gives one, on a store whose slots have so much. */
uint64_t journal_usual_bytes(uint64_t nr_slots, uint64_t extent_bytes, bool shared);
/* Refuses a record whose mode cannot work on the stores of the table in @kernel. */
int journal_check_mode(const struct volume *volume, const struct record *record);
/* Could a journal be opened on the stores that work? It prints nothing. */
bool journal_has_stores(const struct volume *volume);
/* Do the record's areas have the number and the size that it asks for? */
bool journal_is_as_wanted(const struct record *record);
/* For a closed journal. The first gives each store that it chooses an area, and takes the others'. */
int journal_place(struct volume *volume);
int journal_release_areas(struct volume *volume);

/* The journal of an active volume. */

/* Opens it if the record wants that, and it is closed. Without the stores for it, it only warns. */
int write_back_open(struct volume *volume);
/* Writes all back, and closes it. At the deadline it gives -ETIME, unprinted, and the module goes on. */
int write_back_close(struct volume *volume, uint64_t deadline_ns);
/* Call it before the record's store @index leaves the volume, which may be stopped. */
int write_back_leave(struct volume *volume, uint32_t index);

/* The journal of a stopped volume, which may have no record. */

struct stopped_journal {
	bool found; /* or else the origin is a plain disk */
	bool marker_lost; /* and so is the journal */
	struct replay replay;
	struct device origin, members[HOTBLK_MAX_MEMBERS];
	uint8_t spare_displaced[HOTBLK_MARKER_BYTES];
	struct write_back_progress progress;
};

#define AUTO_STOPPED_JOURNAL CLEANUP(stopped_journal_close)
#define STOPPED_JOURNAL_CLOSED                      \
	((struct stopped_journal){ .origin.fd = -1, \
				   .members[0 ... HOTBLK_MAX_MEMBERS - 1].fd = -1 })

/* It opens the devices with those @flags, and waits until the deadline for members that are missing. */
int stopped_journal_open(struct stopped_journal *self, struct volume *volume, dev_t origin,
			 uint32_t flags, uint64_t deadline_ns);
void stopped_journal_close(struct stopped_journal *self);
/* Refuses a journal that has lost data, and says what to do. */
int stopped_journal_check(const struct stopped_journal *self, const struct volume *volume);

/* For a start. Returns 1 if the origin stays hidden, and the module is to load the journal. */
int write_back_recover(struct volume *volume, dev_t origin, const struct start_options *options,
		       uint64_t deadline_ns);
/* Makes the origin a plain disk. It is looked for unless it is @given. */
int write_back_offline(struct volume *volume, const char *given, bool accept_loss);

#endif
