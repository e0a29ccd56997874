// SPDX-License-Identifier: GPL-2.0
#include <curl/curl.h>
#include <math.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <time.h>
#include <xxhash.h>

#include "load/scraper.h"
#include "util/library.h"
#include "util/text.h"
#include "util/units.h"

#define INTERVAL_SECONDS 2
#define TIMEOUT_SECONDS 5L
#define HTTP_OK 200

/* Its macros check types, and would take the calls below for their own. */
#undef curl_easy_setopt
#undef curl_easy_getinfo

/* clang-format off */
#define CURL_FUNCTIONS(X) \
	X(curl_global_init) X(curl_easy_init) X(curl_easy_cleanup) X(curl_easy_setopt) \
	X(curl_easy_getinfo) X(curl_easy_perform) X(curl_easy_strerror)
/* clang-format on */

static struct {
	CURL_FUNCTIONS(LIBRARY_POINTER)
} curl;

struct scraper {
	char *url;
	const char *disks;
	pthread_t thread;
	bool running;
	atomic_bool stopping;
	sem_t wake;

	/* The thread's. */
	char *page;
	size_t page_bytes;
	struct metrics last;

	pthread_mutex_t lock; /* the rest */
	struct reading reading;
	uint64_t good_ns;
};

enum counter {
	DISK_SECONDS,
	RECEIVED_BYTES,
	SENT_BYTES,
	LINK_BYTES_PER_SECOND,
	NR_COUNTERS
};

static const char *const counter_names[NR_COUNTERS] = {
	"node_disk_io_time_seconds_total",
	"node_network_receive_bytes_total",
	"node_network_transmit_bytes_total",
	"node_network_speed_bytes",
};

/* Ends the quoted value at @at. Returns what follows it, or NULL. */
static char *cut_value(char *at)
{
	for (; *at && *at != '"'; at++)
		at += at[0] == '\\' && at[1];
	if (!*at)
		return NULL;
	*at = '\0';
	return at + 1;
}

/* For what follows the '{': gives the label @key and the sample's value. */
static bool parse_sample(char *at, const char *key, const char **label, double *value)
{
	char *end;

	*label = NULL;
	while (at && *(at += strspn(at, ", ")) != '}') {
		char *equals = strchr(at, '=');

		if (!equals || equals[1] != '"')
			return false;
		*equals = '\0';
		if (!strcmp(at, key))
			*label = equals + 2;
		at = cut_value(equals + 2);
	}
	if (!at || !*label)
		return false;
	*value = strtod(at + 1, &end);
	return end != at + 1 && *value >= 0 && *value < 0x1p64;
}

static void parse_line(struct metrics *metrics, char *line, const char *disks)
{
	const char *name = strsep(&line, "{"), *label;
	double value, *counters;

	if (line && !strcmp(name, "node_cpu_seconds_total") &&
	    parse_sample(line, "mode", &label, &value)) {
		metrics->cpu_seconds += value;
		if (!strcmp(label, "idle") || !strcmp(label, "iowait"))
			metrics->idle_seconds += value;
	}
	for (uint32_t i = 0; line && i < NR_COUNTERS; i++) {
		if (strcmp(name, counter_names[i]) != 0 ||
		    !parse_sample(line, "device", &label, &value) ||
		    (i == DISK_SECONDS && disks[0] && !text_has_word(disks, label)))
			continue;
		counters = index_entry(&metrics->devices, XXH3_64bits(label, strlen(label)));
		counters[i] = value;
	}
}

bool metrics_parse(struct metrics *metrics, char *text, const char *disks)
{
	*metrics = (struct metrics){ .devices.entry_bytes = NR_COUNTERS * sizeof(double) };
	while (text)
		parse_line(metrics, strsep(&text, "\n"), disks);
	return metrics->cpu_seconds > 0;
}

void metrics_clear(struct metrics *metrics)
{
	index_clear(&metrics->devices);
	*metrics = (struct metrics){};
}

static float share(double part, double whole)
{
	return whole > 0 ? (float)CLAMP(part / whole, 0, 1) : 0;
}

bool metrics_load(const struct metrics *before, const struct metrics *after, struct node_load *load)
{
	double seconds = (double)(after->time_ns - before->time_ns) / SECOND_NS;
	double cpu_seconds = after->cpu_seconds - before->cpu_seconds;

	if (!before->cpu_seconds || cpu_seconds <= 0)
		return false;
	*load = (struct node_load){ .cpu = 1 - share(after->idle_seconds - before->idle_seconds,
						     cpu_seconds) };
	for (uint32_t i = 0; i < after->devices.nr; i++) {
		uint32_t earlier = index_find(&before->devices, after->devices.keys[i]);
		const double *new = index_at(&after->devices, i), *old;
		float network;

		if (earlier == INDEX_NONE)
			continue;
		old = index_at(&before->devices, earlier);
		load->disk = MAX(load->disk, share(new[DISK_SECONDS] - old[DISK_SECONDS], seconds));
		network = share(fmax(new[RECEIVED_BYTES] - old[RECEIVED_BYTES],
				     new[SENT_BYTES] - old[SENT_BYTES]),
				seconds * new[LINK_BYTES_PER_SECOND]);
		if (network > load->network) {
			load->network = network;
			load->link_bytes_per_second = new[LINK_BYTES_PER_SECOND];
		}
	}
	return true;
}

static void set_problem(struct scraper *self, const char *problem)
{
	pthread_mutex_lock(&self->lock);
	STRING_SET(self->reading.problem, problem);
	text_hide_secrets(self->reading.problem);
	pthread_mutex_unlock(&self->lock);
}

static size_t take_data(char *data, size_t one, size_t bytes, void *context)
{
	struct scraper *self = context;

	if (bytes > METRICS_MAX_BYTES - self->page_bytes)
		return 0;
	self->page = must(realloc(self->page, self->page_bytes + bytes + 1));
	memcpy(self->page + self->page_bytes, data, bytes);
	self->page_bytes += bytes;
	self->page[self->page_bytes] = '\0';
	return bytes;
}

static int is_stopping(void *context, curl_off_t a, curl_off_t b, curl_off_t c, curl_off_t d)
{
	return ((struct scraper *)context)->stopping;
}

/* It asks the host that the settings name and no other: no proxy, and no redirection. */
static CURL *open_handle(struct scraper *self)
{
	CURL *handle = must(curl.curl_easy_init());

	curl.curl_easy_setopt(handle, CURLOPT_URL, self->url);
	curl.curl_easy_setopt(handle, CURLOPT_PROXY, "");
	curl.curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
	curl.curl_easy_setopt(handle, CURLOPT_TIMEOUT, TIMEOUT_SECONDS);
	curl.curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, take_data);
	curl.curl_easy_setopt(handle, CURLOPT_WRITEDATA, self);
	curl.curl_easy_setopt(handle, CURLOPT_NOPROGRESS, 0L);
	curl.curl_easy_setopt(handle, CURLOPT_XFERINFOFUNCTION, is_stopping);
	curl.curl_easy_setopt(handle, CURLOPT_XFERINFODATA, self);
	return handle;
}

static void take_page(struct scraper *self)
{
	struct node_load load;
	struct metrics metrics;
	bool parsed = metrics_parse(&metrics, self->page, self->disks);

	metrics.time_ns = clock_now_ns();
	if (!parsed) {
		set_problem(self, "its page has no node_cpu_seconds_total");
	} else if (metrics_load(&self->last, &metrics, &load)) {
		pthread_mutex_lock(&self->lock);
		self->reading = (struct reading){ true, load, "its answers are late" };
		self->good_ns = metrics.time_ns;
		pthread_mutex_unlock(&self->lock);
	} else if (self->last.cpu_seconds) {
		set_problem(self, "its counters do not advance");
	}
	metrics_clear(&self->last);
	self->last = metrics;
}

static void scrape(struct scraper *self, CURL *handle)
{
	AUTO_FREE char *problem = NULL;
	CURLcode result = curl.curl_easy_perform(handle);
	long status = 0;

	curl.curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &status);
	if (result == CURLE_WRITE_ERROR)
		problem = xasprintf("its page has over %s", format_size(METRICS_MAX_BYTES).text);
	else if (result)
		problem = xasprintf("%s", curl.curl_easy_strerror(result));
	else if (status != HTTP_OK)
		problem = xasprintf("it answers with HTTP status %ld", status);
	if (problem)
		set_problem(self, problem);
	else
		take_page(self);
	free(self->page);
	self->page = NULL;
	self->page_bytes = 0;
}

static void *follow(void *context)
{
	struct scraper *self = context;
	CURL *handle = open_handle(self);
	struct timespec next;

	while (!self->stopping) {
		scrape(self, handle);
		clock_gettime(CLOCK_MONOTONIC, &next);
		next.tv_sec += INTERVAL_SECONDS;
		sem_clockwait(&self->wake, CLOCK_MONOTONIC, &next);
	}
	curl.curl_easy_cleanup(handle);
	return NULL;
}

struct scraper *scraper_start(const char *url, const char *disks)
{
	static const char *const names[] = { CURL_FUNCTIONS(LIBRARY_NAME) NULL };
	const char *path = strchrnul(strstr(url, "://") + strlen("://"), '/');
	struct scraper *self = xcalloc(1, sizeof(*self));

	self->url = strlen(path) > 1 ? xasprintf("%s", url) :
				       xasprintf("%.*s/metrics", (int)(path - url), url);
	self->disks = disks;
	pthread_mutex_init(&self->lock, NULL);
	sem_init(&self->wake, 0, 0);
	set_problem(self, "it has not been read twice yet");
	self->running = (curl.curl_easy_strerror ||
			 !library_load("libcurl.so.4", "libcurl-gnutls.so.4", names, &curl)) &&
			!curl.curl_global_init(CURL_GLOBAL_DEFAULT) &&
			!pthread_create(&self->thread, NULL, follow, self);
	if (!self->running)
		set_problem(self, "libcurl cannot be started");
	return self;
}

void scraper_stop(struct scraper *scraper)
{
	scraper->stopping = true;
	sem_post(&scraper->wake);
}

void scraper_free(struct scraper *scraper)
{
	scraper_stop(scraper);
	if (scraper->running)
		pthread_join(scraper->thread, NULL);
	metrics_clear(&scraper->last);
	free(scraper->url);
	free(scraper);
}

void scraper_read(struct scraper *scraper, struct reading *reading)
{
	pthread_mutex_lock(&scraper->lock);
	*reading = scraper->reading;
	reading->fresh &= clock_now_ns() - scraper->good_ns < SCRAPER_STALE_NS;
	pthread_mutex_unlock(&scraper->lock);
}
