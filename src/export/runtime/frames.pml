/* ---- Frames. The lowest free one is handed out. ---- */

hidden int fresh;

inline alloc_page() {
  may_sleep();
  fresh = 1;
  do
  :: fresh < FRAMES && refs[fresh] != 0 -> fresh++
  :: else -> break
  od;
  FAIL_IF(raise_FRAMES, fresh == FRAMES);
  wipe_variables(fresh);
  refs[fresh] = 1;
  data[fresh] = GARBAGE;
  data[fresh + (HALVES - 1) * FRAMES] = GARBAGE;
  result = TAG | fresh << 1
}

#define IS_COUNTED(page) (FRAME(page) != 0 && refs[FRAME(page)] != 0)

inline get_page(page) {
  harms_touch(page);
  FAIL_IF(too_many_references, refs[FRAME(page)] == 255);
  if :: IS_COUNTED(page) -> refs[FRAME(page)]++ :: else fi
}

inline free_frame(frame) {
  rules_free(frame);
  tlbs_free(frame);
  wipe_variables(frame);
  data[frame] = 0;
  data[frame + (HALVES - 1) * FRAMES] = 0
}

inline put_page(page) {
  harms_touch(page);
  if
  :: IS_COUNTED(page) ->
    refs[FRAME(page)]--;
    if :: refs[FRAME(page)] == 0 -> free_frame(FRAME(page)) :: else fi
  :: else
  fi
}

inline page_load(page) {
  harms_touch(page);
  result = (refs[FRAME(page)] != 0 -> DATA(page) : GARBAGE)
}

inline page_store(page, value) {
  harms_touch(page);
  if :: refs[FRAME(page)] != 0 -> DATA(page) = value :: else fi
}
