// SPDX-License-Identifier: GPL-2.0
#include "net/address.h"
#include "unit.h"

static struct address address;
static char message[4096];

static int parse(const char *text)
{
	AUTO_FREE char *copy = exact_copy(text, strlen(text) + 1);
	struct capture capture = capture_begin(&stderr, message, sizeof(message));
	int err = address_parse(&address, copy);

	capture_end(capture);
	return err;
}

static void one_place_is_the_same_however_it_is_written(void **state)
{
	static const char *const cases[][2] = {
		{ "NBD://Host/a%20b?timeout=9", "nbd://host:10809/a b" },
		{ "nbds://me@host:10809/a%20b", "nbd://host:10809/a b" },
		{ "nbd://host", "nbd://host:10809/" },
		{ "nbd://host//srv/disk", "nbd://host:10809//srv/disk" },
		{ "nvme-tcp://[FD00::5]/nqn.a:b", "nvme-tcp://[fd00::5]:4420/nqn.a:b" },
		{ "RBD://Pool/vm%3a1?id=me&keyring=/k", "rbd://Pool/vm:1" },
		{ "rbd://p/space/vm@Monday?conf=/far.conf",
		  "rbd://p/space/vm@Monday?conf=/far.conf" },
		{ "/dev/disk/by-path/ip-10.0.0.5:3260", "/dev/disk/by-path/ip-10.0.0.5:3260" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_string_equal(address_place(cases[i][0]).text, cases[i][1]);
}

static void each_option_reaches_its_field(void **state)
{
	assert_int_equal(parse("nvme-tcp://h:1/nqn.s?tls&timeout=1min&host-nqn=nqn.h&"
			       "dhchap-secret-file=/a%26b&dhchap-ctrl-secret-file=/c"),
			 0);
	assert_true(address.tls && address.port == 1 && address.timeout_ns == 60 * SECOND_NS);
	assert_string_equal(address.host_nqn, "nqn.h");
	assert_string_equal(address.secret_file, "/a&b");
	assert_string_equal(address.controller_secret_file, "/c");
	assert_int_equal(parse("nbds://me@h/?tls-psk-file=/p&tls-certificates=/q"), 0);
	assert_string_equal(address.user, "me");
	assert_string_equal(address.psk_file, "/p");
	assert_string_equal(address.certificates, "/q");
	assert_int_equal(parse("rbd://p/n/i@s?id=me&conf=/c&keyring=/k"), 0);
	assert_string_equal(address.host, "p");
	assert_string_equal(address.pool_namespace, "n");
	assert_string_equal(address.name, "i");
	assert_string_equal(address.snapshot, "s");
	assert_string_equal(address.user, "me");
	assert_string_equal(address.conf_file, "/c");
	assert_string_equal(address.keyring_file, "/k");
}

static void a_refusal_names_the_cause_and_no_secret(void **state)
{
	static const char *const cases[][2] = {
		{ "iscsi://h/t", "give its path" },
		{ "nbd:///disk", "no host" },
		{ "nbd://h:0/", "port" },
		{ "nbd://h:65536/", "port" },
		{ "nbd://h/a b", "expected" },
		{ "nbd://h/a%00b", "NUL" },
		{ "nbd://h/?timeout=1", "from 2s" },
		{ "nbd://h/?tls-psk-file=/p", "no option" },
		{ "nbds://h/?tls-psk-file=sesame", "absolute" },
		{ "nbds://me:sesame@h/", "password" },
		{ "nbds://me:ses?ame@h/", "expected" },
		{ "nvme-tcp://h/", "NQN" },
		{ "rbd://image", "POOL" },
		{ "rbd://me:sesame@pool/image", "POOL" },
		{ "rbd://p/i@", "empty" },
		{ "rbd://p//i", "empty" },
		{ "rbd://p/a/b/i", "one of" },
		{ "rbd://p/--id", "begins with" },
		{ "rbd://p/i?id=a,b", "client" },
		{ "rbd://p/i?keyring=sesame", "absolute" },
		{ "rbd://p/i?key=sesame", "no option" },
		{ "nvme-tcp://h/nqn.a,hostnqn=b", "NQN" },
		{ "nvme-tcp://h/..", "NQN" },
		{ "nvme-tcp://h/nqn.a?dhchap-secret=DHHC-1:00:sesame:",
		  "no option 'dhchap-secret'" },
		{ "nvme-tcp://h/nqn.a?DHHC-1:00:sesame:", "no option" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_int_equal(parse(cases[i][0]), -EINVAL);
		assert_contains(message, cases[i][1]);
		assert_null(strstr(message, "ame@"));
		assert_null(strstr(message, "sesame"));
	}
}

static void whatever_is_taken_of_random_text_is_safe_to_pass_on(void **state)
{
	static const char *const parts[] = { "h",  "/",	   ":",	  "@",	       "?",	    "&",
					     "=",  "%",	   "%2c", "%0a",       "[",	    "::1]",
					     "44", "nqn.", "tls", "timeout=5", "host-nqn=", "#" };
	static const char *const starts[] = { "nvme-tcp://h/", "nbd://", "rbd://h/" };
	uint64_t random = test_seed();
	uint32_t nr_taken = 0;

	for (uint32_t round = 0; round < 20000; round++) {
		char text[1024];
		char *end = stpcpy(text, starts[round % ARRAY_SIZE(starts)]);

		for (uint32_t i = random_below(&random, round % 50 ? 8 : 100); i--;)
			end = stpcpy(end, parts[random_below(&random, ARRAY_SIZE(parts))]);
		if (parse(text))
			continue;
		nr_taken++;
		assert_true(address.host[0] &&
			    (address.port || address.transport == TRANSPORT_RBD));
		assert_null(strpbrk(address.snapshot, " ,/@\n"));
		assert_null(strpbrk(address.pool_namespace, " ,/@\n"));
		assert_null(strpbrk(address.host_nqn, ",/\n"));
		assert_true(address.transport == TRANSPORT_NBD || !strpbrk(address.name, ",/\n"));
	}
	assert_in_range(nr_taken, 500, 19000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(one_place_is_the_same_however_it_is_written),
		cmocka_unit_test(each_option_reaches_its_field),
		cmocka_unit_test(a_refusal_names_the_cause_and_no_secret),
		cmocka_unit_test(whatever_is_taken_of_random_text_is_safe_to_pass_on),
	};

	return RUN_TESTS(tests);
}
