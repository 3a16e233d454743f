# Runs in Linux, once the drivers are loaded. Each line that begins with "=" is a fact about the machine.

checksum() { dd if="/dev/$1" bs=256k iflag=direct 2>/dev/null | md5sum | cut -d' ' -f1; }

# The kernel's names depend on which driver answers first, so a device goes by its place.
place() { realpath "$1/device" | grep -oE '0000:00:[0-9a-f]{2}\.[0-7]|floppy' | cut -d: -f3; }

until [ "$(ls /sys/block | wc -l)" -ge "$DISKS" ]; do usleep 100000; done
for block in /sys/block/*; do
  name=${block##*/}
  before=$(checksum "$name")
  after=read-only
  if [ "$(cat "$block/ro")" = 0 ] && [ "${name#sr}" = "$name" ]; then
    # Each pair of bytes is swapped, so what the disk must hold follows from what it held.
    dd if="/dev/$name" of="/dev/$name" bs=256k iflag=direct oflag=direct conv=swab,fsync 2>/dev/null
    after=$(checksum "$name")
  fi
  echo "= disk $before $after at $(place "$block")"
done

cat >/lease <<'END'
#!/bin/sh
[ "$1" = bound ] || exit 0
ifconfig "$interface" "$ip" netmask "$subnet"
answers=$(ping -A -c 3 -s 1400 -I "$interface" "$serverid" | grep -c '^1408 bytes from')
echo "= card $(basename "$(realpath "/sys/class/net/$interface/device/driver")") has $ip, and $answers answers"
END
chmod +x /lease
for card in /sys/class/net/eth*; do
  ifconfig "${card##*/}" up
  udhcpc -i "${card##*/}" -s /lease -n -q -t 20 -T 1
done

echo "= random $(cat /sys/class/misc/hw_random/rng_current) $(head -c 4096 /dev/hwrng | xxd -p -c 16 | sort -u | wc -l) distinct rows"

for screen in /sys/class/drm/card0-*; do
  [ -e "$screen" ] && echo "= screen $(head -n 1 "$screen/modes"), EDID $(xxd -p -l 8 "$screen/edid")"
done

for function in /sys/bus/pci/devices/*; do
  echo "= function ${function##*:} $(cat "$function/vendor" "$function/device" "$function/class" | xargs)"
  for vector in "$function"/msi_irqs/*; do
    [ -e "$vector" ] && echo "= $(cat "$vector") $(awk "/^ *${vector##*/}:.*PCI-MSI/ { print \$NF }" /proc/interrupts)"
  done
done

echo "= processors $(nproc), with avx2 $(grep -cw avx2 /proc/cpuinfo)"
echo "= memory $(awk '/^MemTotal/ { print int($2 / 1048576 + 0.5) }' /proc/meminfo) GiB"
if [ -e /high-memory ]; then echo "= $(/high-memory)"; fi
