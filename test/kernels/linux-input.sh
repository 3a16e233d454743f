# Runs in Linux, after linux-devices.sh. It lists the USB devices, and tells what the monitor's input does on them.

for device in /sys/bus/usb/devices/*-*; do
  [ -e "$device/product" ] && echo "= usb $(cd "$device" && cat devpath idVendor idProduct speed product | xargs)"
done

# An event is 24 bytes, and ends with its type, its code and its value.
for event in /sys/class/input/event*; do
  name=$(cat "$event/device/name")
  case $name in *USB*) cat "/dev/input/${event##*/}" >"/events-${name##* }" & ;; esac
done
events() { hexdump -v -e '8/2 "%u " 2/2 " %u" 1/4 " %d" "\n"' "/events-$1" | awk '$9 == 1 || $9 == 2 { print $9 ":" $10 "=" $11 }' | xargs; }

sleep 1
echo 'ready for input'
until events Keyboard | grep -q 1:28=0; do usleep 100000; done
# The monitor's prompt is on the line.
echo
for file in /events-*; do echo "= ${file#*-} $(events "${file#*-}")"; done
