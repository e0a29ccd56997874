// SPDX-License-Identifier: GPL-2.0
#include "policy/baselines/baselines.h"
#include "sim/sim.h"
#include "util/log.h"
#include "util/units.h"

const struct sim_options sim_defaults = {
	.policy = POLICY_DEFAULT,
	.nr_stores = 1,
	.extent_bytes = 256 * KIB,
	.depth = 32,
	.origin = { 4 * MS_NS, 4, 150 * MIB, MIB },
	.store = { 80 * US_NS, 64, 2 * GIB, MIB },
};

static void serve_uncached(struct engine *engine)
{
	struct playback *playback = engine->context;

	playback_submit(playback, HOTBLK_ORIGIN, playback->request->bytes);
	playback_complete(playback);
}

static int uncached_play(struct playback *playback)
{
	static const struct engine_ops ops = { .next_request = playback_next,
					       .serve = serve_uncached };

	engine_run(&playback->engine, &ops, playback, NULL, 0);
	return 0;
}

static const struct cache {
	const char *name;
	int (*play)(struct playback *playback);
} caches[] = { { "none", uncached_play }, { "lru", lru_play }, { "offline", offline_play } };

static const struct cache *find_cache(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(caches); i++) {
		if (!strcasecmp(name, caches[i].name))
			return &caches[i];
	}
	return NULL;
}

const struct policy_ops *sim_policy_ops(const char *name)
{
	static const struct policy_ops *const baselines[] = {
		&static_policy,	       &lalw_policy,	 &greedy_add_policy,
		&greedy_remove_policy, &locality_policy, NULL
	};

	return policy_find_in(baselines, name) ?: policy_find(name);
}

const char *sim_find_policy(const char *name)
{
	if (find_cache(name))
		return find_cache(name)->name;
	return sim_policy_ops(name) ? sim_policy_ops(name)->name : NULL;
}

int sim_run(const struct spool *spool, const struct sim_options *options, struct sim_result *result)
{
	const struct policy_ops *policy = sim_policy_ops(options->policy);
	struct playback playback;
	int err;

	if (options->store_bytes / options->extent_bytes > SIM_MAX_SLOTS)
		return fail(-E2BIG, "a store of %s has over 2^26 slots; use a larger --extent",
			    format_size(options->store_bytes).text);
	playback_init(&playback, spool, options, result, policy);
	err = policy ? volume_play(&playback, policy) :
		       find_cache(options->policy)->play(&playback);
	playback_destroy(&playback);
	return err;
}
