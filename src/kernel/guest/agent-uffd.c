// SPDX-License-Identifier: MIT
/* userfaultfd's write-protection. A write that meets it gets SIGBUS, so no thread has to answer. */
#include <linux/ioctl.h>
#include <linux/userfaultfd.h>
#include "agent.h"

/* Opening it takes no mmap lock, so it can be done during a plan. */
static int descriptor(void)
{
	struct uffdio_api api = { .api = UFFD_API, .features = UFFD_FEATURE_SIGBUS };

	if (!run->uffd) {
		run->uffd = MUST(userfaultfd, 0);
		MUST(ioctl, run->uffd, UFFDIO_API, &api);
	}
	return run->uffd;
}

void uffd_register(int page)
{
	struct uffdio_register request = {
		.range = { ADDRESS(page), SPAN },
		.mode = UFFDIO_REGISTER_MODE_WP,
	};

	MUST(ioctl, descriptor(), UFFDIO_REGISTER, &request);
}

/* The kernel refuses a page that is not registered. */
void uffd_protect(int page, bool protect)
{
	struct uffdio_writeprotect request = {
		.range = { ADDRESS(page), SPAN },
		.mode = protect ? UFFDIO_WRITEPROTECT_MODE_WP : 0,
	};

	SYS(ioctl, descriptor(), UFFDIO_WRITEPROTECT, &request);
}
