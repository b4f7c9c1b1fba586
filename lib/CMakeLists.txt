# Each kernel family is linked once for each instruction set, as a module of its own, so no
# inline function built for a newer CPU can leak into code that an older one runs.
set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND instruction_sets avx2 avx512)
endif()
set(flags_baseline "")
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 ${flags_avx2} -mavx512f -mavx512bw -mavx512dq -mavx512vl
    -mprefer-vector-width=512)

include(CheckCXXCompilerFlag)
# GCC otherwise copies a pair of vectors in halves, and the loads that follow then stall.
check_cxx_compiler_flag(-mmove-max=256 HAS_MOVE_MAX)
if(HAS_MOVE_MAX)
    list(APPEND flags_avx2 -mmove-max=256 -mstore-max=256)
endif()
check_cxx_compiler_flag(-fcx-limited-range HAS_LIMITED_RANGE) # clang has it from release 18
add_compile_options(-Wall -Wextra $<$<BOOL:${HAS_LIMITED_RANGE}>:-fcx-limited-range>
    -fno-math-errno -ffp-contract=fast $<$<BOOL:${BSTR_WERROR}>:-Werror>)
include_directories(${PROJECT_SOURCE_DIR}/include)
set(bindings ${PROJECT_SOURCE_DIR}/python/bstr/bindings)

function(bstr_kernel_family family)
    file(GLOB sources CONFIGURE_DEPENDS ${family}/*.cc)
    # pybind11 is most of the build's time, so it is compiled once; the linker then gives each
    # module the entry point that its file name asks for.
    file(GLOB wrappers CONFIGURE_DEPENDS ${bindings}/${family}*.cc)
    add_library(${family}_bindings OBJECT ${wrappers} ${bindings}/module.cc)
    set_target_properties(${family}_bindings PROPERTIES UNITY_BUILD ON)
    target_compile_definitions(${family}_bindings PRIVATE BSTR_MODULE=_${family})
    target_link_libraries(${family}_bindings PRIVATE pybind11::module ${ARGN})
    target_compile_options(${family}_bindings PRIVATE -O1)
    add_custom_target(${family})
    foreach(isa IN LISTS instruction_sets)
        set(module _${family}_${isa})
        Python3_add_library(${module} MODULE WITH_SOABI ${sources})
        target_link_libraries(${module} PRIVATE ${family}_bindings ${ARGN})
        target_link_options(${module} PRIVATE LINKER:--defsym=PyInit_${module}=PyInit__${family})
        target_compile_options(${module} PRIVATE ${flags_${isa}})
        if(BSTR_IN_PLACE)
            set_target_properties(${module} PROPERTIES
                LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/bstr/kernels)
        endif()
        set_target_properties(${module} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
        add_dependencies(${family} ${module})
        install(TARGETS ${module} LIBRARY DESTINATION ${package_dir}/kernels)
    endforeach()
endfunction()

bstr_kernel_family(coding)
bstr_kernel_family(signal FFTW3f::threads)
