@echo -off
# What follows a number sign on a line of the output is compared.
echo ^# %1 and %2 # A comment.
shift
echo ^# shifted: %1
set -v word "two words"
echo ^# %word% [%unset%] ^%word^% "a  b"
mode 80 25
echo ^# mode: %lasterror%
mode 81 25
echo ^# no such mode: %lasterror%
connect -r
echo ^# connect: %lasterror%
FS0:
cd \data
echo ^# %cwd%
for %a in x y
  for %n run (3 1 -2)
    echo ^# %a %n
  endfor
endfor
if exist a.txt and not exist z.txt then
  if 10 gt 9 then
    echo ^# greater
  else
    echo ^# wrong
  endif
else
  echo ^# wrong
endif
if /i ABC == abc then
  goto Later
endif
echo ^# wrong
:Later
mkdir made
echo ^# one > made\lines.txt
echo ^# two >> made\lines.txt
echo ^# narrow >a made\narrow.txt
cp made\lines.txt made\copy.txt
rm made\lines.txt
mv made\copy.txt made\moved.txt
type made\moved.txt made\narrow.txt
for %f in made\m*.txt
  echo ^# %f
endfor
type made\lines.txt
echo ^# %lasterror%
echo stored >v result
echo ^# %result%
\shell.efi child 3
echo ^# %lasterror%
set -d word
echo ^# [%word%]
