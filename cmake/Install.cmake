# Everything that is installed besides the kernels, by `make install` and into a wheel alike.
if(SKBUILD)
    set(python_dir .)
    set(share_dir ${SKBUILD_DATA_DIR}/share)
else()
    set(GR_PYTHON_DIR "" CACHE STRING
        "Where gnuradio/bstr goes; by default where Python searches under the prefix")
    set(python_dir "${GR_PYTHON_DIR}")
    if(NOT python_dir)
        execute_process(OUTPUT_VARIABLE python_dir COMMAND_ERROR_IS_FATAL ANY
            COMMAND ${Python3_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/python_dir.py
                ${CMAKE_INSTALL_PREFIX})
    endif()
    set(share_dir share)
endif()
set(package_dir ${python_dir}/gnuradio/bstr)

install(DIRECTORY python/bstr/ DESTINATION ${package_dir}
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE PATTERN .* EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${share_dir}/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION ${share_dir}/gnuradio/examples/bstr
    PATTERN __pycache__ EXCLUDE PATTERN received EXCLUDE PATTERN *.sigmf-* EXCLUDE)
install(DIRECTORY docs DESTINATION ${share_dir}/doc/gr-bstr)
install(FILES README.md LICENSE DESTINATION ${share_dir}/doc/gr-bstr)

if(SKBUILD)
    return() # pip does the rest
endif()

get_filename_component(python_path ${python_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH python_dir_from_bin ${CMAKE_INSTALL_PREFIX}/bin ${python_path})
configure_file(apps/bstr.in bstr @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/bstr DESTINATION bin)

# Users cannot write byte-code beside root's files, and would compile it at every start.
install(CODE "
    get_filename_component(package \"${package_dir}\" ABSOLUTE BASE_DIR \"\${CMAKE_INSTALL_PREFIX}\")
    execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m compileall -q -d \"\${package}\"
        \"\$ENV{DESTDIR}\${package}\")")

add_custom_target(uninstall VERBATIM
    COMMAND ${Python3_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/uninstall.py
        ${PROJECT_BINARY_DIR}/install_manifest.txt)

if(NOT BSTR_IN_PLACE)
    message(STATUS "gr-bstr will be installed in ${python_path}, for ${Python3_EXECUTABLE}")
    foreach(module scipy matplotlib zmq h5py)
        execute_process(RESULT_VARIABLE absent COMMAND ${Python3_EXECUTABLE} -c
            "import importlib.util; exit(not importlib.util.find_spec('${module}'))")
        if(absent)
            message(WARNING "The Python package ${module} is needed at run time. After "
                "installing, `bstr doctor` gives the command that adds it.")
        endif()
    endforeach()
endif()
