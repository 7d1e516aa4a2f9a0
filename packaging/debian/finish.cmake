# Brings the staged files into line with Debian's policy, before they are packed.
set(root ${CPACK_TEMPORARY_DIRECTORY})
set(share ${root}/usr/share)

file(RENAME ${share}/zsh/site-functions ${share}/zsh/vendor-completions)

execute_process(COMMAND date -R OUTPUT_VARIABLE date OUTPUT_STRIP_TRAILING_WHITESPACE)
file(WRITE ${share}/doc/mcxsec/changelog "mcxsec (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium

  * Built from the source tree, whose commits are its history.

 -- ${CPACK_DEBIAN_PACKAGE_MAINTAINER}  ${date}
")
file(COPY ${CMAKE_CURRENT_LIST_DIR}/lintian/mcxsec DESTINATION ${share}/lintian/overrides)

file(GLOB pages ${share}/man/man1/*.1)
file(GLOB_RECURSE archive ${root}/libmcxsec.a)
execute_process(COMMAND gzip -9n ${pages} ${share}/doc/mcxsec/changelog COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND strip --strip-debug -D -R .comment ${archive} COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND chmod -R u=rwX,go=rX ${root} COMMAND_ERROR_IS_FATAL ANY)
