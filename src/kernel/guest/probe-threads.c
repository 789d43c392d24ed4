// SPDX-License-Identifier: MIT OR GPL-2.0
/* Holds and releases the scenario's threads. */
#include <linux/hrtimer.h>
#include <linux/wait.h>
#include "probe.h"

/* The watchdog counts its own ticks, so a guest that was suspended does not look stuck. */
#define WATCHDOG_PERIOD ms_to_ktime(100)
#define WATCHDOG_TICKS 10
/* A lock that stays locked for this many spins is taken to be a held thread's. */
#define CONTENDED_SPINS 64
/* A KVM guest that faults this often in one access is waiting for a range to end. */
#define MOST_FAULTS 4

static struct thread {
	/* What its turn comes to if nothing more happens. TURN_BLOCKED: it is free to run. */
	enum outcome outcome;
	struct turn turn;
	int faults;
} threads[MAX_THREADS];

static DECLARE_WAIT_QUEUE_HEAD(released);
static int ksmd_acts_for;
static bool holds_ended;

int thread_current(void)
{
	int seat = cpus_seat();

	return cpus_is_ksmd() ? ksmd_acts_for : seat < MAX_THREADS ? seat : -1;
}

static void set_free(int id, struct turn turn)
{
	threads[id].turn = turn;
	threads[id].outcome = TURN_BLOCKED;
}

static void release(int id, struct turn turn)
{
	set_free(id, turn);
	cpus_vacate(id);
	wake_up_all(&released);
}

/*
 * A task is spinning on something that a held thread has, so the conductor cannot go on. This runs
 * in the interrupt itself, since a softirq may be left to ksoftirqd, which that task starves.
 */
static enum hrtimer_restart watch(struct hrtimer *timer)
{
	static unsigned long lines;
	static int ticks;

	ticks = lines == lines_logged ? ticks + 1 : 0;
	lines = lines_logged;
	for (int id = 0; ticks >= WATCHDOG_TICKS && id < MAX_THREADS; id++) {
		if (threads[id].outcome != TURN_HELD)
			continue;
		holds_ended = true;
		log_line("%c %d", TAG_WATCHDOG, id);
		cpus_share();
		release(id, (struct turn){ .until = STOP_RETURN });
	}
	hrtimer_forward_now(timer, WATCHDOG_PERIOD);
	return HRTIMER_RESTART;
}

static struct hrtimer watchdog;

void threads_begin(void)
{
	for (int id = 0; id < MAX_THREADS; id++)
		threads[id] = (struct thread){ .outcome = TURN_RETURNED };
	ksmd_acts_for = -1;
	holds_ended = false;
#ifdef HAS_HRTIMER_SETUP
	hrtimer_setup(&watchdog, watch, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
#else
	hrtimer_init(&watchdog, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	watchdog.function = watch;
#endif
	hrtimer_start(&watchdog, WATCHDOG_PERIOD, HRTIMER_MODE_REL);
}

void threads_finish(void)
{
	hrtimer_cancel(&watchdog);
}

static int await_release(struct thread *thread)
{
	return wait_event_killable(released, thread->outcome == TURN_BLOCKED);
}

/* A TLB may drop an entry at any time. */
static void evict(void)
{
	for_each_page(page)
		asm volatile("invlpg (%0)" : : "r"(page_start(plan, page)) : "memory");
}

int thread_call(unsigned int id, bool through_ksmd)
{
	int error = await_release(&threads[id]);

	if (error)
		return error;
	if (through_ksmd)
		ksmd_acts_for = id;
	if (threads[id].turn.evict)
		evict();
	threads[id].faults = 0;
	log_event(TAG_CALL, raw_smp_processor_id());
	return 0;
}

void thread_return(unsigned int id, int value)
{
	folios_drain();
	log_event(TAG_RETURN, value);
	threads[id].outcome = TURN_RETURNED;
}

void thread_pass_event(void)
{
	int id = thread_current();

	if (id >= 0 && threads[id].turn.after)
		threads[id].turn.after--;
}

bool thread_awaits(enum stop stop)
{
	int id = thread_current();

	return id >= 0 && threads[id].turn.until == stop && !threads[id].turn.after && !holds_ended;
}

/* `may_sleep` is for a kernel that does not count what keeps it from being preempted. */
void thread_reach(enum stop stop, bool may_sleep)
{
	int id = thread_current();

	if (!thread_awaits(stop) || irqs_disabled())
		return;
	if (IS_ENABLED(CONFIG_PREEMPT_COUNT) && !may_sleep)
		may_sleep = preemptible() && !rcu_preempt_depth() && task_is_running(current);
	/* CPU 0 is the conductor's. */
	if (!may_sleep && raw_smp_processor_id() == 0)
		return;
	threads[id].turn.until = STOP_RETURN;
	folios_drain();
	log_event(TAG_HOLD, stop);
	threads[id].outcome = TURN_HELD;
	if (may_sleep)
		await_release(&threads[id]);
	else
		cpus_occupy(id);
	log_event(TAG_RESUME, 0);
	if (threads[id].turn.evict)
		evict();
}

static bool stays_locked(raw_spinlock_t *lock)
{
	for (int spins = 0; spins < CONTENDED_SPINS; spins++) {
		if (!raw_spin_is_locked(lock))
			return false;
		cpu_relax();
	}
	return true;
}

/* Waiting for a held thread's spinlock would take up this CPU too, so that thread gives way. */
void thread_contend(raw_spinlock_t *lock)
{
	for (int cpu = 1; cpu < MAX_CPUS; cpu++) {
		int id = cpus_occupant(cpu);

		if (id < 0 || holds_ended || !stays_locked(lock))
			continue;
		log_event(TAG_GIVE_WAY, id);
		set_free(id, (struct turn){ .until = STOP_RETURN });
		cpus_stand_by(id);
	}
}

/* KVM's vCPU never sleeps while it waits for a range to end. This makes it, until the next turn. */
void thread_retry(void)
{
	int id = thread_current();

	if (id >= 0 && ++threads[id].faults > MOST_FAULTS)
		wait_event_killable(released, threads[id].faults == 0);
}

static int cpu_for(int id, int wanted)
{
	for (int cpu = 1; cpu < plan->cpu_count; cpu++)
		if (id >= 0 && cpus_occupant(cpu) == id)
			return cpu;
	if (wanted < plan->cpu_count && cpus_occupant(wanted) < 0)
		return wanted;
	for (int cpu = 1; cpu < plan->cpu_count; cpu++)
		if (cpus_occupant(cpu) < 0)
			return cpu;
	return 0;
}

/* A thread that blocked in an earlier turn goes on when it can, after the one whose turn it is. */
enum outcome threads_take_turn(struct turn turn)
{
	int cpu = cpu_for(turn.thread, turn.cpu);

	cpus_gather(cpu);
	release(turn.thread, turn);
	for (cpus_settle(); cpus_occupant(cpu) >= 0; cpus_settle()) {
		cpu = cpu_for(-1, cpu);
		cpus_gather(cpu);
	}
	for (int id = 0; id < MAX_THREADS; id++) {
		if (threads[id].faults <= MOST_FAULTS || threads[id].outcome != TURN_BLOCKED)
			continue;
		threads[id].faults = 0;
		wake_up_all(&released);
		cpus_settle();
	}
	return threads[turn.thread].outcome;
}
