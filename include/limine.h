/* The Limine boot protocol, base revisions 0 to 6, for C and C++. Part of osdev; MIT licence.
 *
 * A kernel defines each request once, as a global that the compiler must keep, and the loader fills in its response:
 *
 *     __attribute__((used)) static volatile uint64_t revision[] = LIMINE_BASE_REVISION(6);
 *     __attribute__((used)) static volatile struct limine_hhdm_request hhdm = { .id = LIMINE_HHDM_REQUEST_ID };
 *
 * Older spellings (smp, kernel_file, ids without _ID) always work. In older kernels the base revision and the markers
 * are whole declarations, as in `static volatile LIMINE_BASE_REVISION(3);`. One macro cannot be both, so those kernels
 * must define LIMINE_API_REVISION (0 to 3) or LIMINE_OLDER_MACROS. osdev's build defines the second where it is needed.
 */
#ifndef LIMINE_H
#define LIMINE_H 1

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Macros whose names end in an underscore are this file's own. */
#define LIMINE_COMMON_MAGIC 0xc7b1dd30df4c8b88, 0x0a82e883a194f07b
#define LIMINE_TAG_(N) { 0xf9562b2d5c95a6c8, 0x6a7b384944536bdc, (N) }
#define LIMINE_START_ { 0xf6b8f4b39de7d1ae, 0xfab91a6940fcb9cf, 0x785c6ed015d3e316, 0x181e920a7852b9d9 }
#define LIMINE_END_ { 0xadc0e0531bb10d03, 0x9572709f31764c62 }

#if defined(LIMINE_OLDER_MACROS) && !defined(LIMINE_API_REVISION)
#define LIMINE_API_REVISION 0
#endif

#ifndef LIMINE_API_REVISION
#define LIMINE_BASE_REVISION(N) LIMINE_TAG_(N)
#define LIMINE_BASE_REVISION_SUPPORTED(TAG) ((TAG)[2] == 0)
#define LIMINE_LOADED_BASE_REVISION_VALID(TAG) ((TAG)[1] != 0x6a7b384944536bdc)
#define LIMINE_LOADED_BASE_REVISION(TAG) ((TAG)[1])
#define LIMINE_REQUESTS_START_MARKER LIMINE_START_
#define LIMINE_REQUESTS_END_MARKER LIMINE_END_
#else
#define LIMINE_BASE_REVISION(N) uint64_t limine_base_revision[3] = LIMINE_TAG_(N);
#define LIMINE_BASE_REVISION_SUPPORTED (limine_base_revision[2] == 0)
#define LIMINE_LOADED_BASE_REV_VALID (limine_base_revision[1] != 0x6a7b384944536bdc)
#define LIMINE_LOADED_BASE_REVISION (limine_base_revision[1])
#define LIMINE_REQUESTS_START_MARKER uint64_t limine_requests_start_marker[4] = LIMINE_START_;
#define LIMINE_REQUESTS_END_MARKER uint64_t limine_requests_end_marker[2] = LIMINE_END_;
#define LIMINE_REQUESTS_DELIMITER LIMINE_REQUESTS_END_MARKER
#endif

#if defined(LIMINE_API_REVISION) && LIMINE_API_REVISION >= 1 && LIMINE_API_REVISION <= 3
#define LIMINE_TABLE_ADDRESS_ uint64_t
#else
#define LIMINE_TABLE_ADDRESS_ void *
#endif

/* A field that also answers to its former name. */
#ifdef __GNUC__
#define LIMINE_FIELD_(TYPE, NAME, FORMER) __extension__ union { TYPE NAME; TYPE FORMER; }
#else
#define LIMINE_FIELD_(TYPE, NAME, FORMER) union { TYPE NAME; TYPE FORMER; }
#endif

struct limine_uuid {
    uint32_t a;
    uint16_t b;
    uint16_t c;
    uint8_t d[8];
};

#define LIMINE_MEDIA_TYPE_GENERIC 0
#define LIMINE_MEDIA_TYPE_OPTICAL 1
#define LIMINE_MEDIA_TYPE_TFTP 2

struct limine_file {
    uint64_t revision;
    void *address; /* Aligned to 4 KiB. */
    uint64_t size;
    char *path;
    LIMINE_FIELD_(char *, string, cmdline);
    uint32_t media_type;
    uint32_t unused;
#ifdef LIMINE_API_REVISION
    uint32_t tftp_ip;
#else
    uint8_t tftp_ipv4[4];
#endif
    uint32_t tftp_port;
    uint32_t partition_index; /* From 1; 0 without partitions. */
    uint32_t mbr_disk_id;
    struct limine_uuid gpt_disk_uuid;
    struct limine_uuid gpt_part_uuid;
    struct limine_uuid part_uuid;
};

/* The name and version of the loader. */
#define LIMINE_BOOTLOADER_INFO_REQUEST_ID { LIMINE_COMMON_MAGIC, 0xf55038d8e2a1202f, 0x279426fcf5f59740 }

struct limine_bootloader_info_response {
    uint64_t revision;
    char *name;
    char *version;
};

struct limine_bootloader_info_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_bootloader_info_response *response;
};

/* The command line. */
#define LIMINE_EXECUTABLE_CMDLINE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x4b161536e598651e, 0xb390ad4a2f1f303a }

struct limine_executable_cmdline_response {
    uint64_t revision;
    char *cmdline;
};

struct limine_executable_cmdline_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_executable_cmdline_response *response;
};

/* The firmware that started the loader. */
#define LIMINE_FIRMWARE_TYPE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x8c2f75d90bef28a8, 0x7045a4688eac00c3 }
#define LIMINE_FIRMWARE_TYPE_X86BIOS 0
#define LIMINE_FIRMWARE_TYPE_EFI32 1
#define LIMINE_FIRMWARE_TYPE_EFI64 2
#define LIMINE_FIRMWARE_TYPE_SBI 3

struct limine_firmware_type_response {
    uint64_t revision;
    uint64_t firmware_type;
};

struct limine_firmware_type_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_firmware_type_response *response;
};

/* A stack of another size than 64 KiB, for every processor. */
#define LIMINE_STACK_SIZE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x224ef0460a8e8926, 0xe1cb0fc25f46ea3d }

struct limine_stack_size_response {
    uint64_t revision;
};

struct limine_stack_size_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_stack_size_response *response;
    uint64_t stack_size;
};

/* The higher half direct map: physical address + offset = virtual address. */
#define LIMINE_HHDM_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x48dcf1cb8ad2b852, 0x63984e959a98244b }

struct limine_hhdm_response {
    uint64_t revision;
    uint64_t offset;
};

struct limine_hhdm_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_hhdm_response *response;
};

/* The screens. Without one there is no response. */
#define LIMINE_FRAMEBUFFER_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x9d5827dcd881dd75, 0xa3148604f6fab11b }
#define LIMINE_FRAMEBUFFER_RGB 1

struct limine_video_mode {
    uint64_t pitch;
    uint64_t width;
    uint64_t height;
    uint16_t bpp;
    uint8_t memory_model;
    uint8_t red_mask_size;
    uint8_t red_mask_shift;
    uint8_t green_mask_size;
    uint8_t green_mask_shift;
    uint8_t blue_mask_size;
    uint8_t blue_mask_shift;
};

struct limine_framebuffer {
    void *address;
    uint64_t width;
    uint64_t height;
    uint64_t pitch; /* Bytes from one row to the next. */
    uint16_t bpp;
    uint8_t memory_model;
    uint8_t red_mask_size;
    uint8_t red_mask_shift;
    uint8_t green_mask_size;
    uint8_t green_mask_shift;
    uint8_t blue_mask_size;
    uint8_t blue_mask_shift;
    uint8_t unused[7];
    uint64_t edid_size;
    void *edid;
    /* From response revision 1. */
    uint64_t mode_count;
    struct limine_video_mode **modes;
};

struct limine_framebuffer_response {
    uint64_t revision;
    uint64_t framebuffer_count;
    struct limine_framebuffer **framebuffers;
};

struct limine_framebuffer_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_framebuffer_response *response;
};

/* The depth of the page tables. */
#define LIMINE_PAGING_MODE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x95c1a0edab0944cb, 0xa4e5cb3842f7488a }
#define LIMINE_PAGING_MODE_X86_64_4LVL 0
#define LIMINE_PAGING_MODE_X86_64_5LVL 1
#define LIMINE_PAGING_MODE_X86_64_DEFAULT LIMINE_PAGING_MODE_X86_64_4LVL
#define LIMINE_PAGING_MODE_X86_64_MIN LIMINE_PAGING_MODE_X86_64_4LVL
#define LIMINE_PAGING_MODE_AARCH64_4LVL 0
#define LIMINE_PAGING_MODE_AARCH64_5LVL 1
#define LIMINE_PAGING_MODE_AARCH64_DEFAULT LIMINE_PAGING_MODE_AARCH64_4LVL
#define LIMINE_PAGING_MODE_AARCH64_MIN LIMINE_PAGING_MODE_AARCH64_4LVL
#define LIMINE_PAGING_MODE_RISCV_SV39 0
#define LIMINE_PAGING_MODE_RISCV_SV48 1
#define LIMINE_PAGING_MODE_RISCV_SV57 2
#define LIMINE_PAGING_MODE_RISCV_DEFAULT LIMINE_PAGING_MODE_RISCV_SV48
#define LIMINE_PAGING_MODE_RISCV_MIN LIMINE_PAGING_MODE_RISCV_SV39
#define LIMINE_PAGING_MODE_LOONGARCH_4LVL 0
#define LIMINE_PAGING_MODE_LOONGARCH_DEFAULT LIMINE_PAGING_MODE_LOONGARCH_4LVL
#define LIMINE_PAGING_MODE_LOONGARCH_MIN LIMINE_PAGING_MODE_LOONGARCH_4LVL

struct limine_paging_mode_response {
    uint64_t revision;
    uint64_t mode;
};

struct limine_paging_mode_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_paging_mode_response *response;
    uint64_t mode;
    /* From request revision 1. */
    uint64_t max_mode;
    uint64_t min_mode;
};

/* Starts the other processors. Each waits until its goto_address is written, atomically. */
#define LIMINE_MP_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x95a67b819a1b857e, 0xa0b61b723b6a73e0 }
#define LIMINE_MP_REQUEST_X86_64_X2APIC (1 << 0)
#define LIMINE_MP_RESPONSE_X86_64_X2APIC (1 << 0)

struct limine_mp_info;
typedef void (*limine_goto_address)(struct limine_mp_info *);

struct limine_mp_info {
#if defined(__aarch64__)
    uint32_t processor_id;
    uint32_t reserved1;
    uint64_t mpidr;
#elif defined(__riscv)
    uint64_t processor_id;
    uint64_t hartid;
#elif defined(__loongarch__)
    uint64_t processor_id;
    uint64_t phys_id;
#else
    uint32_t processor_id;
    uint32_t lapic_id;
#endif
    uint64_t reserved;
    limine_goto_address goto_address;
    uint64_t extra_argument;
};

struct limine_mp_response {
    uint64_t revision;
#if defined(__aarch64__)
    uint64_t flags;
    uint64_t bsp_mpidr;
#elif defined(__riscv)
    uint64_t flags;
    uint64_t bsp_hartid;
#elif defined(__loongarch__)
    uint64_t flags;
    uint64_t bsp_phys_id;
#else
    uint32_t flags;
    uint32_t bsp_lapic_id;
#endif
    uint64_t cpu_count;
    struct limine_mp_info **cpus;
};

struct limine_mp_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_mp_response *response;
    uint64_t flags;
};

/* The hart that runs the entry point, on RISC-V. */
#define LIMINE_RISCV_BSP_HARTID_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x1369359f025525f9, 0x2ff2a56178391bb6 }

struct limine_riscv_bsp_hartid_response {
    uint64_t revision;
    uint64_t bsp_hartid;
};

struct limine_riscv_bsp_hartid_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_riscv_bsp_hartid_response *response;
};

/* Physical memory, sorted by address. */
#define LIMINE_MEMMAP_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x67cf3d9d378a806f, 0xe304acdfc50c3c62 }
#define LIMINE_MEMMAP_USABLE 0
#define LIMINE_MEMMAP_RESERVED 1
#define LIMINE_MEMMAP_ACPI_RECLAIMABLE 2
#define LIMINE_MEMMAP_ACPI_NVS 3
#define LIMINE_MEMMAP_BAD_MEMORY 4
#define LIMINE_MEMMAP_BOOTLOADER_RECLAIMABLE 5
#define LIMINE_MEMMAP_EXECUTABLE_AND_MODULES 6
#define LIMINE_MEMMAP_FRAMEBUFFER 7
#define LIMINE_MEMMAP_RESERVED_MAPPED 8

struct limine_memmap_entry {
    uint64_t base;
    uint64_t length;
    uint64_t type;
};

struct limine_memmap_response {
    uint64_t revision;
    uint64_t entry_count;
    struct limine_memmap_entry **entries;
};

struct limine_memmap_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_memmap_response *response;
};

/* Another entry point than the ELF header's. */
#define LIMINE_ENTRY_POINT_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x13d86c035a1cd3e1, 0x2b0caa89d8f3026a }
typedef void (*limine_entry_point)(void);

struct limine_entry_point_response {
    uint64_t revision;
};

struct limine_entry_point_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_entry_point_response *response;
    limine_entry_point entry;
};

/* The kernel's own file. */
#define LIMINE_EXECUTABLE_FILE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0xad97e90e83f1ed67, 0x31eb5d1c5ff23b69 }

struct limine_executable_file_response {
    uint64_t revision;
    LIMINE_FIELD_(struct limine_file *, executable_file, kernel_file);
};

struct limine_executable_file_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_executable_file_response *response;
};

/* Files loaded beside the kernel. Without one there is no response. */
#define LIMINE_MODULE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x3e7e279702be32af, 0xca1c4f3bd1280cee }
#define LIMINE_INTERNAL_MODULE_REQUIRED (1 << 0)
#define LIMINE_INTERNAL_MODULE_COMPRESSED (1 << 1)

struct limine_internal_module {
    const char *path; /* Relative to the kernel's folder. */
    LIMINE_FIELD_(const char *, string, cmdline);
    uint64_t flags;
};

struct limine_module_response {
    uint64_t revision;
    uint64_t module_count;
    struct limine_file **modules;
};

struct limine_module_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_module_response *response;
    /* From request revision 1. */
    uint64_t internal_module_count;
    struct limine_internal_module **internal_modules;
};

/* The root of the ACPI tables. The address is physical in base revision 3. */
#define LIMINE_RSDP_REQUEST_ID { LIMINE_COMMON_MAGIC, 0xc5e77b6b397e7b43, 0x27637845accdcf3c }

struct limine_rsdp_response {
    uint64_t revision;
    LIMINE_TABLE_ADDRESS_ address;
};

struct limine_rsdp_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_rsdp_response *response;
};

/* The SMBIOS entry points, or null. They are physical in base revisions 3 and 4. */
#define LIMINE_SMBIOS_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x9e9046f11e095391, 0xaa4a520fefbde5ee }

struct limine_smbios_response {
    uint64_t revision;
    LIMINE_TABLE_ADDRESS_ entry_32;
    LIMINE_TABLE_ADDRESS_ entry_64;
};

struct limine_smbios_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_smbios_response *response;
};

/* The UEFI system table. The address is physical in base revisions 3 and 4. */
#define LIMINE_EFI_SYSTEM_TABLE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x5ceba5163eaaf6d6, 0x0a6981610cf65fcc }

struct limine_efi_system_table_response {
    uint64_t revision;
    LIMINE_TABLE_ADDRESS_ address;
};

struct limine_efi_system_table_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_efi_system_table_response *response;
};

/* The TPM's record of the boot. */
#define LIMINE_TPM_EVENT_LOG_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x98e094fc7e76e979, 0xee8d8775c54e1d1f }
#define LIMINE_TPM_EVENT_LOG_FORMAT_TCG_1_2 1
#define LIMINE_TPM_EVENT_LOG_FORMAT_TCG_2 2

struct limine_tpm_event_log_response {
    uint64_t revision;
    uint64_t format;
    uint64_t size;
    void *address;
};

struct limine_tpm_event_log_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_tpm_event_log_response *response;
};

/* UEFI's own memory map, as SetVirtualAddressMap wants it. */
#define LIMINE_EFI_MEMMAP_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x7df62a431d6872d5, 0xa4fcdfb3e57306c8 }

struct limine_efi_memmap_response {
    uint64_t revision;
    void *memmap;
    uint64_t memmap_size;
    uint64_t desc_size;
    uint64_t desc_version;
};

struct limine_efi_memmap_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_efi_memmap_response *response;
};

/* The real-time clock, in seconds since 1970. */
#define LIMINE_DATE_AT_BOOT_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x502746e184c088aa, 0xfbc5ec83e6327893 }

struct limine_date_at_boot_response {
    uint64_t revision;
    LIMINE_FIELD_(int64_t, timestamp, boot_time);
};

struct limine_date_at_boot_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_date_at_boot_response *response;
};

/* Where the kernel was loaded. */
#define LIMINE_EXECUTABLE_ADDRESS_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x71ba76863cc55f63, 0xb2644a48c516a487 }

struct limine_executable_address_response {
    uint64_t revision;
    uint64_t physical_base;
    uint64_t virtual_base;
};

struct limine_executable_address_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_executable_address_response *response;
};

/* The device tree. */
#define LIMINE_DTB_REQUEST_ID { LIMINE_COMMON_MAGIC, 0xb40ddb48fb54bac7, 0x545081493f81ffb7 }

struct limine_dtb_response {
    uint64_t revision;
    void *dtb_ptr;
};

struct limine_dtb_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_dtb_response *response;
};

/* When the machine was reset, the loader began, and the kernel was entered. */
#define LIMINE_BOOTLOADER_PERFORMANCE_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x6b50ad9bf36d13ad, 0xdc4c7e88fc759e17 }

struct limine_bootloader_performance_response {
    uint64_t revision;
    uint64_t reset_usec;
    uint64_t init_usec;
    uint64_t exec_usec;
};

struct limine_bootloader_performance_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_bootloader_performance_response *response;
};

/* Leaves the IOMMUs as the firmware set them. */
#define LIMINE_X86_64_KEEP_IOMMU_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x8ebaabe51f490179, 0x2aa86a59ffb4ab0f }

struct limine_x86_64_keep_iommu_response {
    uint64_t revision;
};

struct limine_x86_64_keep_iommu_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_x86_64_keep_iommu_response *response;
};

/* The rate of the time stamp counter, in Hz. */
#define LIMINE_TSC_FREQUENCY_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x10f2ee1d87d195e4, 0xf747a2b78f6ddb31 }

struct limine_tsc_frequency_response {
    uint64_t revision;
    uint64_t frequency;
};

struct limine_tsc_frequency_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_tsc_frequency_response *response;
};

/* The look of the loader's own terminal, for each framebuffer. */
#define LIMINE_FLANTERM_FB_INIT_PARAMS_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x3259399fe7c5f126, 0xe01c1c8c5db9d1a9 }
#define LIMINE_FLANTERM_FB_ROTATE_0 0
#define LIMINE_FLANTERM_FB_ROTATE_90 1
#define LIMINE_FLANTERM_FB_ROTATE_180 2
#define LIMINE_FLANTERM_FB_ROTATE_270 3

struct limine_flanterm_fb_init_params {
    uint32_t *canvas;
    uint64_t canvas_size;
    uint32_t ansi_colours[8];
    uint32_t ansi_bright_colours[8];
    uint32_t default_bg;
    uint32_t default_fg;
    uint32_t default_bg_bright;
    uint32_t default_fg_bright;
    void *font;
    uint64_t font_width;
    uint64_t font_height;
    uint64_t font_spacing;
    uint64_t font_scale_x;
    uint64_t font_scale_y;
    uint64_t margin;
    uint64_t rotation;
};

struct limine_flanterm_fb_init_params_response {
    uint64_t revision;
    uint64_t entry_count;
    struct limine_flanterm_fb_init_params **entries;
};

struct limine_flanterm_fb_init_params_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_flanterm_fb_init_params_response *response;
};

/* Random values to seed a generator with. */
#define LIMINE_ENTROPY_REQUEST_ID { LIMINE_COMMON_MAGIC, 0x65ea80255d5682c5, 0x9117240723f493eb }

struct limine_entropy_response {
    uint64_t revision;
    uint64_t value_count;
    uint64_t *values;
};

struct limine_entropy_request {
    uint64_t id[4];
    uint64_t revision;
    struct limine_entropy_response *response;
    uint64_t value_count;
};

/* Older spellings. */
#define LIMINE_BOOTLOADER_INFO_REQUEST LIMINE_BOOTLOADER_INFO_REQUEST_ID
#define LIMINE_EXECUTABLE_CMDLINE_REQUEST LIMINE_EXECUTABLE_CMDLINE_REQUEST_ID
#define LIMINE_FIRMWARE_TYPE_REQUEST LIMINE_FIRMWARE_TYPE_REQUEST_ID
#define LIMINE_STACK_SIZE_REQUEST LIMINE_STACK_SIZE_REQUEST_ID
#define LIMINE_HHDM_REQUEST LIMINE_HHDM_REQUEST_ID
#define LIMINE_FRAMEBUFFER_REQUEST LIMINE_FRAMEBUFFER_REQUEST_ID
#define LIMINE_PAGING_MODE_REQUEST LIMINE_PAGING_MODE_REQUEST_ID
#define LIMINE_MP_REQUEST LIMINE_MP_REQUEST_ID
#define LIMINE_RISCV_BSP_HARTID_REQUEST LIMINE_RISCV_BSP_HARTID_REQUEST_ID
#define LIMINE_MEMMAP_REQUEST LIMINE_MEMMAP_REQUEST_ID
#define LIMINE_ENTRY_POINT_REQUEST LIMINE_ENTRY_POINT_REQUEST_ID
#define LIMINE_EXECUTABLE_FILE_REQUEST LIMINE_EXECUTABLE_FILE_REQUEST_ID
#define LIMINE_MODULE_REQUEST LIMINE_MODULE_REQUEST_ID
#define LIMINE_RSDP_REQUEST LIMINE_RSDP_REQUEST_ID
#define LIMINE_SMBIOS_REQUEST LIMINE_SMBIOS_REQUEST_ID
#define LIMINE_EFI_SYSTEM_TABLE_REQUEST LIMINE_EFI_SYSTEM_TABLE_REQUEST_ID
#define LIMINE_EFI_MEMMAP_REQUEST LIMINE_EFI_MEMMAP_REQUEST_ID
#define LIMINE_DATE_AT_BOOT_REQUEST LIMINE_DATE_AT_BOOT_REQUEST_ID
#define LIMINE_EXECUTABLE_ADDRESS_REQUEST LIMINE_EXECUTABLE_ADDRESS_REQUEST_ID
#define LIMINE_DTB_REQUEST LIMINE_DTB_REQUEST_ID
#define LIMINE_BOOTLOADER_PERFORMANCE_REQUEST LIMINE_BOOTLOADER_PERFORMANCE_REQUEST_ID

#define LIMINE_SMP_REQUEST LIMINE_MP_REQUEST_ID
#define limine_smp_request limine_mp_request
#define limine_smp_response limine_mp_response
#define LIMINE_KERNEL_FILE_REQUEST LIMINE_EXECUTABLE_FILE_REQUEST_ID
#define limine_kernel_file_request limine_executable_file_request
#define limine_kernel_file_response limine_executable_file_response
#define LIMINE_KERNEL_ADDRESS_REQUEST LIMINE_EXECUTABLE_ADDRESS_REQUEST_ID
#define limine_kernel_address_request limine_executable_address_request
#define limine_kernel_address_response limine_executable_address_response
#define LIMINE_BOOT_TIME_REQUEST LIMINE_DATE_AT_BOOT_REQUEST_ID
#define limine_boot_time_request limine_date_at_boot_request
#define limine_boot_time_response limine_date_at_boot_response
#define limine_smp_info limine_mp_info

#define LIMINE_SMP_X2APIC LIMINE_MP_REQUEST_X86_64_X2APIC
#define LIMINE_MP_X2APIC LIMINE_MP_REQUEST_X86_64_X2APIC
#define LIMINE_MEMMAP_KERNEL_AND_MODULES LIMINE_MEMMAP_EXECUTABLE_AND_MODULES
#define LIMINE_MEMMAP_ACPI_TABLES LIMINE_MEMMAP_RESERVED_MAPPED
#define LIMINE_FIRMWARE_TYPE_UEFI32 LIMINE_FIRMWARE_TYPE_EFI32
#define LIMINE_FIRMWARE_TYPE_UEFI64 LIMINE_FIRMWARE_TYPE_EFI64
#ifdef __x86_64__
#define LIMINE_PAGING_MODE_DEFAULT LIMINE_PAGING_MODE_X86_64_DEFAULT
#define LIMINE_PAGING_MODE_MIN LIMINE_PAGING_MODE_X86_64_MIN
#define LIMINE_PAGING_MODE_MAX LIMINE_PAGING_MODE_X86_64_5LVL
#endif

#ifdef __cplusplus
}
#endif

#endif
