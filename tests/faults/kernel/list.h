/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's lists, and its interval tree as a sorted list. */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_LIST_H
#define HOTBLK_TESTS_FAULTS_KERNEL_LIST_H

#include "util/base.h"

struct list_head {
	struct list_head *next, *prev;
};

static inline void INIT_LIST_HEAD(struct list_head *head)
{
	*head = (struct list_head){ head, head };
}

static inline bool list_empty(const struct list_head *head)
{
	return head->next == head;
}

static inline void list_add_tail(struct list_head *link, struct list_head *head)
{
	*link = (struct list_head){ head, head->prev };
	link->prev->next = link;
	head->prev = link;
}

static inline void list_add(struct list_head *link, struct list_head *head)
{
	list_add_tail(link, head->next);
}

static inline void list_del(struct list_head *link)
{
	link->prev->next = link->next;
	link->next->prev = link->prev;
	*link = (struct list_head){};
}

static inline void list_del_init(struct list_head *link)
{
	list_del(link);
	INIT_LIST_HEAD(link);
}

static inline void list_move_tail(struct list_head *link, struct list_head *head)
{
	list_del(link);
	list_add_tail(link, head);
}

static inline void list_splice_init(struct list_head *from, struct list_head *to)
{
	struct list_head *first = to->next;

	while (!list_empty(from))
		list_move_tail(from->next, first);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): their arguments are types and names */
#undef LIST_HEAD /* that of sys/queue.h */
static inline void list_splice_tail_init(struct list_head *from, struct list_head *to)
{
	while (!list_empty(from))
		list_move_tail(from->next, to);
}

#define LIST_HEAD(name) struct list_head name = { &name, &name }
#define list_first_entry(head, type, member) container_of((head)->next, type, member)
#define list_first_entry_or_null(head, type, member) \
	(list_empty(head) ? NULL : list_first_entry(head, type, member))

/* NULL if the next link is the head. */
#define entry_after(link, head, entry, member) \
	((link)->next == (head) ? NULL : list_first_entry(link, typeof(*entry), member))
#define list_for_each_entry(entry, head, member)                    \
	for (entry = entry_after(head, head, entry, member); entry; \
	     entry = entry_after(&entry->member, head, entry, member))
#define list_for_each_entry_safe(entry, later, head, member)                            \
	for (entry = entry_after(head, head, entry, member);                            \
	     entry && (later = entry_after(&entry->member, head, entry, member), true); \
	     entry = later)

struct rb_node {
	struct rb_node *next;
};

struct rb_root_cached {
	struct rb_node *first;
};

#define RB_ROOT_CACHED ((struct rb_root_cached){})

static inline void unlink_node(struct rb_node **at, struct rb_node *node)
{
	while (*at != node)
		at = &(*at)->next;
	*at = node->next;
}

#define INTERVAL_TREE_DEFINE(type, link, key, subtree, first_of, last_of, storage, name)  \
	storage void name##_insert(typeof(type) *range, struct rb_root_cached *root)      \
	{                                                                                 \
		struct rb_node **at = &root->first;                                       \
		range->subtree = last_of(range);                                          \
		while (*at && first_of(container_of(*at, type, link)) <= first_of(range)) \
			at = &(*at)->next;                                                \
		range->link.next = *at;                                                   \
		*at = &range->link;                                                       \
	}                                                                                 \
	storage void name##_remove(typeof(type) *range, struct rb_root_cached *root)      \
	{                                                                                 \
		unlink_node(&root->first, &range->link);                                  \
	}                                                                                 \
	storage void *name##_find(struct rb_node *at, key from, key to)                   \
	{                                                                                 \
		for (; at; at = at->next) {                                               \
			typeof(type) *range = container_of(at, type, link);               \
			if (first_of(range) > to)                                         \
				break;                                                    \
			if (last_of(range) >= from)                                       \
				return range;                                             \
		}                                                                         \
		return NULL;                                                              \
	}                                                                                 \
	storage void *name##_iter_first(struct rb_root_cached *root, key from, key to)    \
	{                                                                                 \
		return name##_find(root->first, from, to);                                \
	}                                                                                 \
	storage void *name##_iter_next(typeof(type) *range, key from, key to)             \
	{                                                                                 \
		return name##_find(range->link.next, from, to);                           \
	}
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
