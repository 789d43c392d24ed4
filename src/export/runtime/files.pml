/* ---- Where the contents that an address started with are by now, for writes to the page cache. ---- */

#if CACHE_WRITES
/* For each page of the scenario: one more than the address that has its contents, or 0 once they are gone. */
byte heir[PAGES];
hidden int file_n;

/* With -1 for `to`, the contents are discarded. */
inline files_move(from, to) {
  for (file_n : 0 .. PAGES - 1) {
    heir[file_n] = (heir[file_n] == from + 1 -> to + 1 : (heir[file_n] == to + 1 -> 0 : heir[file_n]))
  };
  skip
}

inline files_start() {
  for (file_n : 0 .. PAGES - 1) { heir[file_n] = file_n + 1 };
  skip
}
#else
#define files_move(from, to) skip
#endif
