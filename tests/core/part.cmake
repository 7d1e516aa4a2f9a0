foreach(transport udp tcp) # core_delivery itself uses TLS
  register(core_delivery_${transport} ${CMAKE_CURRENT_LIST_DIR}/delivery.sh ${transport})
endforeach()

# The short form of the fault run in bench/faults.
set(fault_run bench_faults ${PROJECT_BINARY_DIR}/mcxsec --test --verbose --rounds 1 --open-every 250)
register(core_faults_postgres ${fault_run} --store postgres --trunk udp --seed 2 --subscribers 250)
if(MCXSEC_SANITIZE)
  list(APPEND fault_run --subscribers 250)
endif()
register(core_faults_sqlite ${fault_run} --store sqlite --trunk tls --seed 1)
