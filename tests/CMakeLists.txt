set(MCXSEC_VECTORS ${PROJECT_SOURCE_DIR}/../shared/vectors CACHE PATH
    "The folder of third-party test vectors; their tests are skipped if it is absent")

pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)
pkg_check_modules(gmp REQUIRED IMPORTED_TARGET gmp)

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_include_directories(test_support PUBLIC .)
target_compile_definitions(test_support PUBLIC _GNU_SOURCE)
target_link_libraries(test_support PUBLIC mcxsec_internals PkgConfig::cmocka Threads::Threads)

function(register name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600)
  set_property(TEST ${name} PROPERTY ENVIRONMENT MCXSEC=${PROJECT_BINARY_DIR}/mcxsec
    MCXSEC_HELPERS=${CMAKE_CURRENT_BINARY_DIR} MCXSEC_SOURCE=${PROJECT_SOURCE_DIR}
    MCXSEC_VECTORS=${MCXSEC_VECTORS})
endfunction()

# Each file is one program: unit/media.c becomes the test unit_media.
if(TARGET mcxsec)
  file(GLOB programs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
       unit/*.c vectors/*.c differential/*.c)
else() # as on a handset: the library alone, perhaps without XML
  set(programs differential/gmp.c unit/crypto.c unit/footprint.c unit/media.c unit/reception.c
      unit/records.c unit/sessions.c
      vectors/derivations.c vectors/libsrtp_packets.c vectors/rfc_examples.c
      vectors/vendor_messages.c)
endif()
foreach(source ${programs})
  string(REGEX REPLACE "(.*)/(.*)\\.c" "\\1_\\2" name ${source})
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  register(${name} ${name})
endforeach()
target_link_libraries(differential_gmp PRIVATE PkgConfig::gmp)
if(NOT TARGET mcxsec)
  return()
endif()

pkg_check_modules(libsrtp REQUIRED IMPORTED_TARGET GLOBAL libsrtp2)
pkg_check_modules(wolfssl REQUIRED IMPORTED_TARGET GLOBAL wolfssl)
add_library(wolfssl_peer STATIC peers/wolfssl.c)
target_include_directories(wolfssl_peer PUBLIC .)
target_link_libraries(wolfssl_peer PRIVATE mcxsec_internals PkgConfig::wolfssl)
target_link_libraries(differential_libsrtp PRIVATE PkgConfig::libsrtp)
target_link_libraries(differential_wolfssl PRIVATE wolfssl_peer)

include(harness/postgres.cmake)

# Each script is a test on each store: sip/agents.sh becomes sip_agents and postgres_sip_agents.
file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
     cli/*.sh core/*.sh kms/*.sh sip/*.sh faults/*.sh formats/*.sh nodes/*.sh)
foreach(script ${scripts})
  string(REGEX REPLACE "(.*)/(.*)\\.sh" "\\1_\\2" name ${script})
  register(${name} ${CMAKE_CURRENT_SOURCE_DIR}/${script})
  repeat_on_postgres(${name} ${CMAKE_CURRENT_SOURCE_DIR}/${script})
endforeach()

# A part that needs tools of its own has a folder, with its rules in part.cmake.
file(GLOB parts CONFIGURE_DEPENDS */part.cmake)
foreach(part ${parts})
  include(${part})
endforeach()

register(sip_key_document ${CMAKE_CURRENT_SOURCE_DIR}/sip/vendors.sh --ours-only)
repeat_on_postgres(sip_key_document ${CMAKE_CURRENT_SOURCE_DIR}/sip/vendors.sh --ours-only)

# The 3GPP schema is a third party's file. So these tests keep the KMS's answers, and only
# kms_schema, which validates them afterwards, is skipped for want of it.
set(answers ${CMAKE_CURRENT_BINARY_DIR}/kms_answers)
foreach(name kms_operations kms_protocol kms_tokens kms_transport kms_vendors postgres_kms_transport)
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT KEPT_ANSWERS=${answers}/${name})
  set_property(TEST ${name} PROPERTY FIXTURES_SETUP kms_answers)
endforeach()
set_property(TEST kms_schema APPEND PROPERTY ENVIRONMENT KEPT_ANSWERS=${answers})
set_property(TEST kms_schema PROPERTY FIXTURES_REQUIRED kms_answers)

register(install_packages ${CMAKE_CURRENT_SOURCE_DIR}/install_packages.sh)

if(NOT MCXSEC_SANITIZE)
  register(packaging ${CMAKE_CURRENT_SOURCE_DIR}/packaging.sh ${PROJECT_BINARY_DIR})
  set_tests_properties(packaging PROPERTIES COST 100) # it is long, so it starts first
endif()
