// SPDX-License-Identifier: MIT
/* What a C library would give, for x86-64. */
#include <asm/sigcontext.h>
#include <asm/signal.h>
#include <asm/ucontext.h>
#include <linux/fcntl.h>
#include <linux/mman.h>
#include <linux/sched.h>
#include "agent.h"

long system_call(long number, long a, long b, long c, long d, long e, long f)
{
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;

	__asm__ volatile("syscall"
			 : "+a"(number)
			 : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory");
	return number;
}

/* The compiler may call this to clear a structure. */
void *memset(void *start, int byte, unsigned long size)
{
	void *next = start;

	__asm__ volatile("rep stosb" : "+D"(next), "+c"(size) : "a"(byte) : "memory");
	return start;
}

/* And this to copy one. */
void *memcpy(void *to, const void *from, unsigned long size)
{
	void *next = to;

	__asm__ volatile("rep movsb" : "+D"(next), "+S"(from), "+c"(size) : : "memory");
	return to;
}

long length_of(const char *text)
{
	long length = 0;

	while (text[length])
		length++;
	return length;
}

static void print(const char *text)
{
	SYS(write, 2, text, length_of(text));
}

/* The failure climbs to init, whose exit panics the kernel and so ends QEMU. */
void die(const char *message, long number)
{
	char digits[24] = "", *first = &digits[sizeof(digits) - 1];

	do
		*--first = '0' + number % 10;
	while (number /= 10);
	print("mmufuzz agent: ");
	print(message);
	print(": ");
	print(first);
	print("\n");
	/* The console needs a moment to send that. */
	SYS(poll, 0, 0, 100);
	for (;;)
		SYS(exit_group, 1);
}

long must(long result, const char *message)
{
	if (result < 0)
		die(message, -result);
	return result;
}

/* A kernel that lacks the setting lacks the feature too. */
void set_if_present(const char *path, const char *text)
{
	int file = SYS(open, path, O_WRONLY);

	if (file < 0)
		return;
	MUST(write, file, text, length_of(text));
	SYS(close, file);
}

long probe(enum request request, unsigned int first, int second)
{
	return SYS(ioctl, shared->probe, request, PROBE_PACK(first, second));
}

/* Runs `body` in a new thread or process, which ends when it returns. */
int spawn(unsigned long flags, struct stack *stack, void (*body)(long), long argument)
{
	register long r12 __asm__("r12") = argument;
	long result = __NR_clone;

	__asm__ volatile("syscall\n"
			 "test %%eax, %%eax\n"
			 "jnz 1f\n"
			 "mov %%r12, %%rdi\n"
			 "call *%%rbx\n"
			 "xor %%edi, %%edi\n"
			 "mov %[exit], %%eax\n"
			 "syscall\n"
			 "1:"
			 : "+a"(result)
			 : "D"(flags), "S"(stack + 1), "b"(body), "r"(r12), [exit] "i"(__NR_exit)
			 : "rcx", "r11", "memory", "cc");
	return must(result, "clone failed");
}

void reap(int pid)
{
	int status = 0;

	MUST(wait4, pid, &status);
	if (status)
		die("a process ended with status", status);
}

void set_policy(int policy)
{
	int priority = policy == SCHED_FIFO;

	MUST(sched_setscheduler, 0, policy, &priority);
}

void wait_while(int *word, int value)
{
	while (*word == value)
		probe(PROBE_WAIT, (char *)word - (char *)shared, value);
}

void post(int *word, int value)
{
	*word = value;
	probe(PROBE_WAKE, 0, 0);
}

void lock(int *word)
{
	while (__atomic_exchange_n(word, true, __ATOMIC_ACQUIRE))
		wait_while(word, true);
}

void unlock(int *word)
{
	post(word, false);
}

void map_private(unsigned long address, unsigned long size, int protection)
{
	MUST(mmap, address, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1);
}

/* The accesses are made in user mode, since only such a fault can take the per-VMA lock. */
__asm__(".pushsection .text\n"
	".globl load, store\n"
	"load: mov (%rdi), %eax; ret\n"
	"store: mov %esi, (%rdi); xor %eax, %eax; ret\n"
	"refused: mov $-1, %eax; ret\n"
	"return_from_signal: mov $15, %eax; syscall\n"
	".popsection");
void refused(void);
void return_from_signal(void);

static void on_fault(int signal, void *info, struct ucontext *context)
{
	__u64 *rip = &context->uc_mcontext.rip;

	(void)info;
	if (*rip != (__u64)load && *rip != (__u64)store)
		die("stray signal", signal);
	*rip = (__u64)refused;
}

void catch_faults(void)
{
	struct sigaction action = {
		.sa_handler = (void *)on_fault,
		.sa_flags = SA_SIGINFO | SA_RESTORER,
		.sa_restorer = return_from_signal,
	};

	MUST(rt_sigaction, SIGSEGV, &action, 0, sizeof(action.sa_mask));
	MUST(rt_sigaction, SIGBUS, &action, 0, sizeof(action.sa_mask));
}
