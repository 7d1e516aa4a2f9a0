# The Debian package, which cpack makes from the install rules.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "security layer of 3GPP Mission Critical services")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
"Delivers keys by MIKEY-SAKKE; keys, rekeys, revokes and regroups talk groups;
and protects media, floor control and XML signalling (3GPP TS 33.180).
.
This package has the program with its servers, the C library and its headers.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_COMPRESSION_TYPE xz)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY >=)

# dpkg-shlibdeps finds what is linked. These are loaded on first use (programs/lib/base/lazy.h).
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(loaded "libcurl4 (>= 7.85)" libgnutls30 libjose0 "libmicrohttpd12 (>= 0.9.74)"
  "libpcap0.8 (>= 1.10)" "libpq5 (>= 14)")
list(JOIN loaded ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS ca-certificates)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libssl-dev, libxml2-dev, pkgconf")

set(debian ${CMAKE_CURRENT_LIST_DIR})
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${debian}/postinst ${debian}/prerm ${debian}/postrm ${debian}/triggers)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_PROJECT_CONFIG_FILE ${debian}/maintainer.cmake)
set(CPACK_PRE_BUILD_SCRIPTS ${debian}/finish.cmake)
set(CPACK_MCXSEC_SOURCE ${PROJECT_SOURCE_DIR})
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
