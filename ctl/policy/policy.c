// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>

#include "policy/policy.h"

const struct policy_ops *const policies[] = {
	&adaptive_policy, &ecs_policy, &wdrm_policy, &crs_policy, &lrm_policy, &rpcc_policy, NULL
};

const struct policy_ops *const baseline_policies[] = { &static_policy,	   &lalw_policy,
						       &greedy_add_policy, &greedy_remove_policy,
						       &locality_policy,   NULL };

const struct policy_ops *policy_find_in(const struct policy_ops *const *ops, const char *name)
{
	while (*ops && strcasecmp((*ops)->name, name) != 0)
		ops++;
	return *ops;
}

const char *policy_names(void)
{
	static char names[128];
	size_t length = 0;

	for (const struct policy_ops *const *ops = policies; *ops; ops++)
		length += snprintf(names + length, sizeof(names) - length, "%s%s",
				   length ? ", " : "", (*ops)->name);
	return names;
}

void explain_fact(struct explanation *explanation, const char *name, double value)
{
	if (explanation->nr_facts == EXPLANATION_FACTS)
		return;
	explanation->facts[explanation->nr_facts].name = name;
	explanation->facts[explanation->nr_facts++].value = value;
}

void explain_say(struct explanation *explanation, const char *format, ...)
{
	size_t length = strlen(explanation->reason);
	va_list args;

	if (length && length + 1 < sizeof(explanation->reason))
		explanation->reason[length++] = ' ';
	va_start(args, format);
	vsnprintf(explanation->reason + length, sizeof(explanation->reason) - length, format, args);
	va_end(args);
}
