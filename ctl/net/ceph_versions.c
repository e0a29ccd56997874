// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <xxhash.h>

#include "net/ceph_versions.h"

#define QUESTIONS_AT_ONCE 64
#define MAX_ASKING_NS (20 * SECOND_NS)

/* clang-format off */
#define LIBRBD_FUNCTIONS(X) \
	X(rbd_open_by_id_read_only) X(rbd_close) X(rbd_stat) X(rbd_get_stripe_unit) \
	X(rbd_get_stripe_count) X(rbd_get_overlap) X(rbd_get_data_pool_id) X(rbd_get_block_name_prefix)
/* clang-format on */

static struct {
	LIBRBD_FUNCTIONS(LIBRARY_POINTER)
} librbd;

struct question {
	rados_completion_t completion;
	uint64_t bytes;
	time_t changed;
};

int image_layout_read(struct ceph *ceph, struct image_layout *layout)
{
	static const char *const names[] = { LIBRBD_FUNCTIONS(LIBRARY_NAME) NULL };
	int err = library_load("librbd.so.1", NULL, names, &librbd);
	rbd_image_info_t info = {};
	rbd_image_t image;

	if (err)
		return err;
	err = librbd.rbd_open_by_id_read_only(ceph->pool, ceph->image_id, &image, NULL);
	if (err)
		return ceph_check(ceph, err, "open");
	err = librbd.rbd_stat(image, &info, sizeof(info));
	err = err ?: librbd.rbd_get_stripe_unit(image, &layout->stripe_bytes);
	err = err ?: librbd.rbd_get_stripe_count(image, &layout->nr_stripes);
	err = err ?: librbd.rbd_get_overlap(image, &layout->parent_bytes);
	err = err   ?:
		      librbd.rbd_get_block_name_prefix(image, layout->prefix,
						       sizeof(layout->prefix));
	layout->object_bytes = info.obj_size;
	layout->pool_id = librbd.rbd_get_data_pool_id(image);
	librbd.rbd_close(image);
	if (!err && (!layout->stripe_bytes || !layout->nr_stripes ||
		     layout->stripe_bytes > layout->object_bytes))
		err = -EPROTO;
	return ceph_check(ceph, err, "read the layout of");
}

uint64_t image_layout_object(const struct image_layout *layout, uint64_t offset)
{
	uint64_t stripe = offset / layout->stripe_bytes;

	return stripe / layout->nr_stripes / (layout->object_bytes / layout->stripe_bytes) *
		       layout->nr_stripes +
	       stripe % layout->nr_stripes;
}

static void ask(rados_ioctx_t pool, const struct image_layout *layout, uint64_t number,
		struct question *question)
{
	AUTO_FREE char *name = xasprintf("%s.%016" PRIx64, layout->prefix, number);

	*question = (struct question){};
	if (librados.rados_aio_create_completion2(NULL, NULL, &question->completion) ||
	    !librados.rados_aio_stat(pool, name, question->completion, &question->bytes,
				     &question->changed))
		return;
	librados.rados_aio_release(question->completion);
	question->completion = NULL;
}

/* An object that does not exist reads as zeros, or as the parent. */
static uint64_t hear(struct question *question, const struct image_layout *layout, uint64_t number,
		     uint64_t seed)
{
	uint64_t facts[] = { number, layout->parent_bytes, 0, 0, 0 };
	int err;

	if (!question->completion)
		return 0;
	librados.rados_aio_wait_for_complete(question->completion);
	err = librados.rados_aio_get_return_value(question->completion);
	if (!err) {
		facts[2] = librados.rados_aio_get_version(question->completion);
		facts[3] = question->bytes;
		facts[4] = question->changed;
	}
	librados.rados_aio_release(question->completion);
	return facts[2] || err == -ENOENT ? XXH3_64bits_withSeed(facts, sizeof(facts), seed) : 0;
}

int ceph_read_versions(struct ceph *ceph, const struct address *address,
		       const struct image_layout *layout, uint64_t seed,
		       struct object_version *versions, size_t nr)
{
	uint64_t deadline_ns = clock_now_ns() + MAX_ASKING_NS;
	struct question questions[QUESTIONS_AT_ONCE];
	rados_ioctx_t pool;
	size_t asked = 0;
	int err = librados.rados_ioctx_create2(ceph->cluster, layout->pool_id, &pool);

	if (err)
		return ceph_check(ceph, err, "open the data pool of");
	librados.rados_ioctx_set_namespace(pool, address->pool_namespace);
	for (size_t i = 0; i < nr; i++) {
		for (; asked < MIN(i + QUESTIONS_AT_ONCE, nr) && clock_now_ns() < deadline_ns;
		     asked++)
			ask(pool, layout, le64toh(versions[asked].number),
			    &questions[asked % QUESTIONS_AT_ONCE]);
		versions[i].digest = i < asked ?
					     htole64(hear(&questions[i % QUESTIONS_AT_ONCE], layout,
							  le64toh(versions[i].number), seed)) :
					     0;
	}
	librados.rados_ioctx_destroy(pool);
	return 0;
}
