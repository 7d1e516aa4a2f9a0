# Whoever builds the package maintains it: as Debian's tools know them, else as git does, else by
# their login.
function(first_answer result given git_key fallback)
  if(NOT given)
    execute_process(COMMAND git -C ${CPACK_MCXSEC_SOURCE} config ${git_key}
      OUTPUT_VARIABLE given OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  endif()
  if(NOT given)
    set(given ${fallback})
  endif()
  set(${result} "${given}" PARENT_SCOPE)
endfunction()

execute_process(COMMAND id -un OUTPUT_VARIABLE login OUTPUT_STRIP_TRAILING_WHITESPACE)
first_answer(name "$ENV{DEBFULLNAME}" user.name ${login})
first_answer(address "$ENV{DEBEMAIL}" user.email ${login}@localhost)
set(CPACK_DEBIAN_PACKAGE_MAINTAINER "${name} <${address}>")
