// SPDX-License-Identifier: MIT OR GPL-2.0
/* The subscriptions to the mm. */
#include <linux/mmu_notifier.h>
#include <linux/module.h>
#include <linux/slab.h>
#include "probe.h"

/* The host reads this from the built module. */
MODULE_INFO(generation, __stringify(TLB_CALLBACK));

static void log_range(enum tag tag, unsigned long start, unsigned long end)
{
	unsigned int range = pages_in(start, end);

	if (!range)
		return;
	log_event(tag, range);
	thread_pass_event();
}

/* The TLB fills again at once, so a notification that comes too early does no good. */
static void invalidate(unsigned long start, unsigned long end)
{
	if (pages_in(start, end))
		thread_reach(STOP_NOTIFY, false);
	log_range(TAG_NOTIFY, start, end);
	tlb_drop(start, end);
	tlb_fill();
}

static void reach(const struct mmu_notifier_range *range, enum stop stop)
{
	if (pages_in(range->start, range->end))
		thread_reach(stop, mmu_notifier_range_blockable(range));
}

static int hold_start(struct mmu_notifier *unused, const struct mmu_notifier_range *range)
{
	reach(range, STOP_START);
	return 0;
}

static void hold_end(struct mmu_notifier *unused, const struct mmu_notifier_range *range)
{
	reach(range, STOP_END);
	if (plan->defer)
		invalidate(range->start, range->end);
}

static void notify(struct mmu_notifier *unused, struct mm_struct *mm, unsigned long start,
		   unsigned long end)
{
	if (!plan->defer)
		invalidate(start, end);
}

static int log_start(struct mmu_notifier *unused, const struct mmu_notifier_range *range)
{
	log_range(TAG_START, range->start, range->end);
	return 0;
}

static void log_end(struct mmu_notifier *unused, const struct mmu_notifier_range *range)
{
	log_range(TAG_END, range->start, range->end);
}

static struct mmu_notifier *alloc_subscription(struct mm_struct *mm)
{
	return kzalloc(sizeof(struct mmu_notifier), GFP_KERNEL) ?: ERR_PTR(-ENOMEM);
}

static void free_subscription(struct mmu_notifier *subscription)
{
	kfree(subscription);
}

/* mmu_notifier_put() needs these. Unlike mmu_notifier_unregister(), it waits for no grace period. */
#define ALLOCATED .alloc_notifier = alloc_subscription, .free_notifier = free_subscription

/*
 * The kernel calls the last subscription first. So at range_end a thread is held, then the TLB
 * gets the notification that was deferred, and then the end is logged.
 */
static const struct mmu_notifier_ops callbacks[] = {
	{ ALLOCATED, .invalidate_range_start = log_start, .invalidate_range_end = log_end },
	{ ALLOCATED, .TLB_CALLBACK = notify },
	{ ALLOCATED, .invalidate_range_start = hold_start, .invalidate_range_end = hold_end },
};

static struct mmu_notifier *subscriptions[ARRAY_SIZE(callbacks)];
static unsigned int subscribed;

int notifiers_subscribe(void)
{
	while (subscribed < ARRAY_SIZE(callbacks)) {
		struct mmu_notifier *subscription = mmu_notifier_get(&callbacks[subscribed], watched);

		if (IS_ERR(subscription))
			return PTR_ERR(subscription);
		subscriptions[subscribed++] = subscription;
	}
	return 0;
}

void notifiers_unsubscribe(void)
{
	while (subscribed)
		mmu_notifier_put(subscriptions[--subscribed]);
}
