// SPDX-License-Identifier: GPL-2.0
/* Whom a new host puts on the blocklist. A script stands in for Ceph, to give races that it seldom has. */
#include "net/ceph.h"
#include "unit.h"

#define ANSWERS 'a'
#define SILENT 's'

/* Each question takes the next letter of its script, whose last one stays. */
static const char *holders; /* the digit of a client; 0 for none */
static const char *presences; /* with any other letter the holder does not watch */
static const char *lock_tag;
static uint64_t last_holder;
static char barred[LOCK_TEXT_BYTES];

static char next_of(const char **script)
{
	char letter = **script;

	*script += (*script)[1] != '\0';
	return letter;
}

static ssize_t list_lockers(rados_ioctx_t pool, const char *object, const char *name,
			    int *exclusive, char *tag, size_t *tag_bytes, char *client,
			    size_t *client_bytes, char *cookie, size_t *cookie_bytes, char *address,
			    size_t *address_bytes)
{
	last_holder = next_of(&holders) - '0';
	*exclusive = 1;
	*tag_bytes = snprintf(tag, *tag_bytes, "%s", lock_tag) + 1;
	*client_bytes = snprintf(client, *client_bytes, "client.%" PRIu64, last_holder) + 1;
	*cookie_bytes = snprintf(cookie, *cookie_bytes, "auto 1") + 1;
	*address_bytes = snprintf(address, *address_bytes, "192.0.2.1:0/%" PRIu64, last_holder) + 1;
	return last_holder != 0;
}

static int notify(rados_ioctx_t pool, const char *object, const char *text, int length,
		  uint64_t timeout_ms, char **reply, size_t *bytes)
{
	static char letter;

	letter = next_of(&presences);
	*reply = &letter;
	*bytes = 1;
	return letter == SILENT ? -ETIMEDOUT : 0;
}

/* NOLINTNEXTLINE(readability-non-const-parameter) */
static int decode(char *reply, size_t bytes, struct notify_ack_t **answers, size_t *nr_answers,
		  struct notify_timeout_t **silences, size_t *nr_silences)
{
	static struct notify_timeout_t silence;
	static struct notify_ack_t answer;

	answer.notifier_id = *reply == ANSWERS ? last_holder : last_holder + 1;
	silence.notifier_id = *reply == SILENT ? last_holder : last_holder + 2;
	*answers = &answer;
	*silences = &silence;
	*nr_answers = *nr_silences = 1;
	return 0;
}

static int blocklist_add(rados_t cluster, char *address, uint32_t seconds)
{
	STRING_SET(barred, address);
	return 0;
}

static int open_pool(rados_t cluster, const char *name, rados_ioctx_t *pool)
{
	*pool = NULL;
	return 0;
}

static int read_id(rados_ioctx_t pool, const char *object, char *data, size_t bytes,
		   uint64_t offset)
{
	return snprintf(data, bytes, "....id");
}

static void set_namespace(rados_ioctx_t pool, const char *name)
{
}

static void close_pool(rados_ioctx_t pool)
{
}

static void free_reply(char *reply)
{
}

static void free_decoded(struct notify_ack_t *answers, size_t nr, struct notify_timeout_t *silences)
{
}

static void expect(const char *holder_script, const char *presence_script, int err,
		   const char *address)
{
	struct ceph ceph = {};

	holders = holder_script;
	presences = presence_script;
	barred[0] = '\0';
	assert_int_equal(ceph_find_gone_holder(&ceph, &(struct address){}), err);
	assert_int_equal(ceph_bar_gone_holder(&ceph), 0);
	assert_string_equal(barred, address);
}

static void a_holder_that_no_longer_watches_is_barred(void **state)
{
	expect("1", "-", 0, "192.0.2.1:0/1");
	expect("1", "sss-", 0, "192.0.2.1:0/1");
	expect("12", "-", 0, "192.0.2.1:0/2");
}

static void a_holder_that_may_be_alive_is_not(void **state)
{
	expect("1", "a", -EROFS, "");
	expect("1", "ssa", -EROFS, "");
	expect("1", "s", -ETIMEDOUT, "");
}

static void nor_is_one_that_lets_go_meanwhile_or_its_successor(void **state)
{
	expect("10", "-", 0, "");
	expect("12", "-a", -EROFS, "");
}

static void nor_is_the_maker_of_an_advisory_lock(void **state)
{
	lock_tag = "";
	expect("1", "-", 0, "");
	lock_tag = "internal";
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_holder_that_no_longer_watches_is_barred),
		cmocka_unit_test(a_holder_that_may_be_alive_is_not),
		cmocka_unit_test(nor_is_one_that_lets_go_meanwhile_or_its_successor),
		cmocka_unit_test(nor_is_the_maker_of_an_advisory_lock),
	};

	lock_tag = "internal";
	librados = (struct librados){ .rados_list_lockers = list_lockers,
				      .rados_notify2 = notify,
				      .rados_decode_notify_response = decode,
				      .rados_free_notify_response = free_decoded,
				      .rados_buffer_free = free_reply,
				      .rados_blocklist_add = blocklist_add,
				      .rados_ioctx_create = open_pool,
				      .rados_ioctx_set_namespace = set_namespace,
				      .rados_ioctx_destroy = close_pool,
				      .rados_read = read_id };
	return RUN_TESTS(tests);
}
