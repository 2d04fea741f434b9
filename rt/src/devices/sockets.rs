//! Stream sockets in the Unix and Internet domains. Only the look-up of a host name blocks.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use socket2::{SockAddr, SockRef, Socket, Type};

use super::channel::{Channel, Stall, is_transient};
use super::opening::give_stream;
use super::streams::{Handle, Stream};
use super::wait::{self, Direction, Event, Wait};
use super::{Served, text_of};
use crate::builtin::Call;
use crate::term::View;

/// How long a client waits before it tries again at a Unix socket whose queue is full.
const RETRY_MICROSECONDS: i64 = 5_000;

pub(super) fn listen(call: &mut Call) -> Served {
    let listener = address(call)?.and_then(|address| {
        let socket = socket_for(&address).ok()?;
        socket.set_reuse_address(true).ok()?;
        socket.bind(&address).and_then(|()| socket.listen(libc::SOMAXCONN)).ok()?;
        let socket_path = address.as_pathname().and_then(|path| std::path::absolute(path).ok());
        Some(Stream { socket_path, ..Stream::reading(channel(socket)) })
    });
    give_stream(call, 2, listener);
    Ok(())
}

pub(super) fn accept(call: &mut Call, listener: Handle) -> Served {
    let listener = call.machine.devices.streams.input(listener)?;
    let client = match listener.file().map(|file| SockRef::from(file).accept()) {
        Some(Err(error)) if is_transient(&error) => {
            return Err(Stall::Blocked(Wait::new(Event::Client(listener.descriptor()))).into());
        }
        accepted => accepted.and_then(Result::ok).map(|(socket, _)| socket),
    };
    drop(listener);
    let client = client.filter(|socket| socket.set_nonblocking(true).is_ok());
    give_stream(call, 1, client.map(|socket| Stream::two_way(channel(socket))));
    Ok(())
}

pub(super) fn connect(call: &mut Call) -> Served {
    let mut stream = None;
    if let Some(address) = address(call)?
        && let Ok(socket) = socket_for(&address)
    {
        match socket.connect(&address) {
            Err(error) if is_transient(&error) => {
                let retry = Event::Deadline(wait::clock() + RETRY_MICROSECONDS);
                return Err(Stall::Blocked(Wait::new(retry)).into());
            }
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => {}
            _ => stream = Some(Stream::two_way(channel(socket))),
        }
    }
    give_stream(call, 2, stream);
    Ok(())
}

pub(super) fn await_connection(call: &mut Call) -> Served {
    let mut handle = Handle(call.integer(0));
    if handle != Handle::NONE {
        let streams = &mut call.machine.devices.streams;
        let channel = streams.output(handle)?;
        if !wait::is_ready(channel.descriptor(), Direction::Out, Some(Duration::ZERO)) {
            return Err(Stall::Blocked(Wait::new(Event::Output(channel.descriptor()))).into());
        }
        let error = channel.file().map(|file| SockRef::from(file).take_error());
        drop(channel);
        if !matches!(error, Some(Ok(None))) {
            streams.close(std::mem::replace(&mut handle, Handle::NONE))?;
        }
    }
    call.set_integer(1, handle.0);
    Ok(())
}

/// The address that the first two arguments name, if there is one.
fn address(call: &Call) -> Served<Option<SockAddr>> {
    let (host, port) = (call.argument(0), call.integer(1));
    if port == -1 {
        return Ok(SockAddr::unix(OsStr::from_bytes(&text_of(call, host)?)).ok());
    }
    let Ok(port) = u16::try_from(port) else { return Ok(None) };
    let address = if let View::Vector(parts) = host.view() {
        let parts = parts.elements().into_iter().map(|part| u8::try_from(part.as_integer()?).ok());
        let octets = parts.collect::<Option<Vec<u8>>>().and_then(|parts| parts.try_into().ok());
        octets.map(|octets: [u8; 4]| SocketAddr::from((octets, port)))
    } else {
        let name = String::from_utf8_lossy(&text_of(call, host)?).into_owned();
        // A KL1 server listens on IPv4, so such an address comes first.
        (name, port).to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6))
    };
    Ok(address.map(SockAddr::from))
}

fn socket_for(address: &SockAddr) -> io::Result<Socket> {
    let socket = Socket::new(address.domain(), Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

fn channel(socket: Socket) -> Channel {
    Channel::new(File::from(OwnedFd::from(socket)), "a socket")
}
