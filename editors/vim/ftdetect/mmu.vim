autocmd BufNewFile,BufRead *.mmu setfiletype mmu
