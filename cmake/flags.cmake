# A struct here is often given its first fields by position and left zero after that.
add_compile_options(
  -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wcast-qual -Wformat=2 -Wundef -Wvla
  -Wstrict-prototypes -Wmissing-prototypes -Wno-missing-field-initializers
  -fstack-protector-strong)
add_link_options(LINKER:-z,relro,-z,now,--as-needed)

if(MCXSEC_WERROR)
  add_compile_options(-Werror)
endif()

if(MCXSEC_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
else()
  add_compile_options("$<$<NOT:$<CONFIG:Debug>>:-U_FORTIFY_SOURCE;-D_FORTIFY_SOURCE=2>")
endif()

if(MCXSEC_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()
