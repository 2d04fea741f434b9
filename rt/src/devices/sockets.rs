//! Stream sockets in the Unix and Internet domains. Only the look-up of a host name blocks.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use socket2::{SockAddr, SockRef, Socket, Type};

use super::channel::{Channel, Origin, Stall, is_transient};
use super::opening::{await_descriptors, await_spare_descriptors, give_stream, is_shortage};
use super::stream::{Handle, Stream};
use super::wait::{self, Direction, Event, Wait};
use super::{Served, text_of};
use crate::builtin::Call;
use crate::term::View;

pub(super) fn listen(call: &mut Call) -> Served {
    let listener = new_socket(call)?.and_then(|(socket, address)| {
        socket.set_reuse_address(true).ok()?;
        socket.bind(&address).and_then(|()| socket.listen(libc::SOMAXCONN)).ok()?;
        let mut stream = Stream::reading(channel(socket));
        stream.socket_path = address.as_pathname().and_then(|path| std::path::absolute(path).ok());
        Some(stream)
    });
    give_stream(call, 2, listener);
    Ok(())
}

pub(super) fn accept(call: &mut Call, listener: Handle) -> Served {
    let listener = call.machine.devices.streams.input(listener)?;
    let (descriptor, has_hung_up) = (listener.descriptor(), listener.has_hung_up());
    let file = listener.file().ok_or_else(|| io::Error::from(io::ErrorKind::NotConnected));
    let accepted = file.and_then(|file| SockRef::from(file).accept());
    drop(listener);
    let has_no_client = accepted.as_ref().is_err_and(|error| {
        // The system looks for a free descriptor before it looks for a client.
        is_transient(error)
            || error.kind() == io::ErrorKind::ConnectionAborted
            || is_shortage(error)
                && !wait::is_ready(descriptor, Direction::In, Some(Duration::ZERO))
    });
    if has_no_client && !has_hung_up {
        call.machine.note_opening(false);
        return Err(Stall::Blocked(Wait::readable(descriptor)).into());
    }
    let client = await_descriptors(call, accepted)?.ok().map(|(socket, _)| socket);
    let client = client.filter(|socket| socket.set_nonblocking(true).is_ok());
    give_stream(call, 1, client.map(|socket| Stream::two_way(channel(socket))));
    Ok(())
}

pub(super) fn connect(call: &mut Call) -> Served {
    let mut stream = None;
    if let Some((socket, address)) = new_socket(call)? {
        match socket.connect(&address) {
            // The queue of a socket in the Unix domain is full.
            Err(error) if is_transient(&error) => return Err(Stall::Blocked(Wait::retry()).into()),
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

/// A socket that does not block, with the address that it is for.
fn new_socket(call: &mut Call) -> Served<Option<(Socket, SockAddr)>> {
    let Some(address) = address(call)? else {
        // Looking up a name takes descriptors too.
        return await_spare_descriptors(call).map(|()| None);
    };
    let socket = await_descriptors(call, Socket::new(address.domain(), Type::STREAM, None))?;
    Ok(socket.ok().filter(|socket| socket.set_nonblocking(true).is_ok()).zip(Some(address)))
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

fn channel(socket: Socket) -> Channel {
    Channel::new(File::from(OwnedFd::from(socket)), Origin::Socket, "a socket")
}
