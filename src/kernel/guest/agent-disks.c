// SPDX-License-Identifier: MIT
/*
 * Two RAM disks: one to swap to, and one with a file for each page. Their I/O is synchronous, so no
 * interrupt affects a run.
 */
#include <linux/fcntl.h>
#include <linux/fs.h>
#include <linux/major.h>
#include <linux/mman.h>
#include <linux/stat.h>
#include "agent.h"

#define SWAP_PAGES 1024

static int open_disk(const char *path, int number)
{
	MUST(mknod, path, S_IFBLK | 0600, DEVICE(RAMDISK_MAJOR, number));
	return SYS(open, path, O_WRONLY);
}

static void close_disk(int disk)
{
	MUST(fsync, disk);
	SYS(close, disk);
}

static void start_swap(void)
{
	/* The version and the last page, as in union swap_header. */
	const unsigned int header[] = { 1, SWAP_PAGES - 1 };
	const char magic[] = "SWAPSPACE2";
	int disk = open_disk("/swap", 0);

	if (disk < 0)
		return;
	MUST(pwrite64, disk, header, sizeof(header), 1024);
	MUST(pwrite64, disk, magic, length_of(magic), PAGE_SIZE - length_of(magic));
	close_disk(disk);
	shared->has_swap = SYS(swapon, "/swap") == 0;
}

/* Reclaim would do nothing without it, and a race would seem to be gone. */
void need_swap(void)
{
	if (!shared->has_swap)
		die("this needs CONFIG_SWAP, and brd for a RAM disk", 0);
}

static void start_files(void)
{
	int image = SYS(open, "/disk.img", O_RDONLY), disk;
	char block[PAGE_SIZE];

	if (image < 0)
		return;
	disk = must(open_disk("/disk", 1), "there is no second RAM disk");
	for (long size; (size = MUST(read, image, block, sizeof(block)));)
		MUST(write, disk, block, size);
	close_disk(disk);
	MUST(mkdir, "/files", 0755);
	if (SYS(mount, "/disk", "/files", "ext4") < 0)
		MUST(mount, "/disk", "/files", "ext2");
	shared->disk = MUST(open, "/disk", O_RDONLY | O_DIRECT);
}

void disks_start(void)
{
	start_swap();
	start_files();
}

bool is_file(int page)
{
	enum state state = plan->pages[page].state;

	return state == STATE_FILE || state == STATE_CLEAN_FILE || state == STATE_PRIVATE_FILE;
}

static bool is_shared_file(int page)
{
	return is_file(page) && plan->pages[page].state != STATE_PRIVATE_FILE;
}

/* The file is one page long. It is on the disk, and the mapping has read it. */
void file_map(int page)
{
	char name[] = "/files/0";
	int value = plan->pages[page].value, file;

	if (!shared->disk)
		die("this needs ext4, and brd for a RAM disk", 0);
	name[sizeof(name) - 2] += page;
	SYS(unlink, name);
	file = MUST(open, name, O_RDWR | O_CREAT, 0600);
	MUST(dup2, file, FILE_OF(page));
	MUST(ftruncate, file, PAGE_SIZE);
	MUST(pwrite64, file, &value, sizeof(value), 0);
	file_write_back(page);
	MUST(mmap, ADDRESS(page), SPAN, PROT_READ | PROT_WRITE,
	     MAP_FIXED | (is_shared_file(page) ? MAP_SHARED : MAP_PRIVATE), file);
	SYS(close, file);
	load(ADDRESS(page));
}

void file_write_back(int page)
{
	if (is_file(page))
		MUST(sync_file_range, FILE_OF(page), 0, 0, SYNC_FILE_RANGE_WRITE_AND_WAIT);
}

void file_truncate(int page)
{
	lock(&run->changing[page]);
	if (is_file(page) && !run->truncated[page])
		MUST(ftruncate, FILE_OF(page), 0);
	run->truncated[page] = true;
	unlock(&run->changing[page]);
}

/* It never makes a file longer. Whether a private mapping sees such a write is unspecified. */
void file_write(int page, int value)
{
	lock(&run->changing[page]);
	if (is_shared_file(page) && !run->truncated[page])
		MUST(pwrite64, FILE_OF(page), &value, sizeof(value), 0);
	unlock(&run->changing[page]);
}

/* Syncs a shared file, and reads its block from the disk past every cache. Gives -1 if it has none. */
int file_on_disk(int page)
{
	/* Direct I/O pins its buffer, which the probe's memory does not allow. */
	const unsigned long buffer = 0x28000000000UL;
	int block = 0;

	if (!is_shared_file(page) || run->truncated[page])
		return -1;
	file_write_back(page);
	MUST(ioctl, FILE_OF(page), FIBMAP, &block);
	map_private(buffer, PAGE_SIZE, PROT_READ | PROT_WRITE);
	MUST(pread64, shared->disk, buffer, PAGE_SIZE, block * PAGE_SIZE);
	return load(buffer);
}
