//! ABCI's socket protocol: protobuf messages, each after its length, answered in order.
//!
//! `tendermint-abci`'s server is not used, as its application has no way to fail but a panic, and
//! it drops the connection, and so stops CometBFT, over a query that a stranger can send.

use std::{io, sync::Arc, time::Duration};

use bytes::Bytes;
use prost::Message;
use tendermint_proto::v0_38::abci::{Response, ResponseException, response::Value};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader, BufWriter},
    net::{TcpListener, TcpStream},
    sync::mpsc::Sender,
    task::{JoinSet, block_in_place},
    time::sleep,
};

use super::{Node, calls::Call};
use crate::Error;

/// CometBFT opens four.
const MAX_CONNECTIONS: usize = 16;
/// Protobuf's own limit. InitChain carries the whole genesis.
const MAX_MESSAGE_BYTES: u64 = 2 << 30;
/// Lets CometBFT pass its last votes to peers that have yet to commit the halt height.
const HALT_GRACE: Duration = Duration::from_secs(1);

type Ending = Sender<Result<(), Error>>;

pub(super) async fn accept(
    listener: TcpListener,
    node: &Arc<Node>,
    ending: &Ending,
    connections: &mut JoinSet<()>,
) {
    loop {
        let accepted = listener.accept().await;
        while connections.try_join_next().is_some() {}
        match accepted {
            Ok((stream, _)) if connections.len() < MAX_CONNECTIONS => {
                let (node, ending) = (node.clone(), ending.clone());
                connections.spawn(async move {
                    if let Err(error) = converse(stream, &node, &ending).await {
                        tracing::warn!(%error, "an ABCI connection ended");
                    }
                });
            }
            Ok(_) => tracing::warn!("refusing an ABCI connection: there are {MAX_CONNECTIONS}"),
            Err(error) => {
                tracing::warn!(%error, "cannot accept an ABCI connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn converse(stream: TcpStream, node: &Node, ending: &Ending) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (reader, writer) = stream.into_split();
    let (mut reader, mut writer) = (BufReader::new(reader), BufWriter::new(writer));
    while let Some(frame) = read_frame(&mut reader).await? {
        let call = Call::decode(frame)?;
        let is_commit = call.is_commit();
        let (value, failure) = match block_in_place(|| node.answer(call)) {
            Ok(value) => (value, None),
            Err(error) => {
                (Value::Exception(ResponseException { error: error.to_string() }), Some(error))
            }
        };
        let frame = Response { value: Some(value) }.encode_length_delimited_to_vec();
        let written = writer.write_all(&frame).await;
        if let Some(error) = failure {
            let _ = writer.flush().await;
            let _ = ending.send(Err(error)).await;
            return Ok(());
        }
        if is_commit && node.has_halted() {
            let ending = ending.clone();
            tokio::spawn(async move { (sleep(HALT_GRACE).await, ending.send(Ok(())).await) });
        }
        written?;
        if reader.buffer().is_empty() {
            writer.flush().await?;
        }
    }
    Ok(())
}

/// `None` at a clean end of the stream. Memory grows with what arrives, not with what is announced.
async fn read_frame(reader: &mut (impl AsyncRead + Unpin)) -> io::Result<Option<Bytes>> {
    let mut prefix = Vec::new();
    while prefix.len() < 10 && prefix.last().is_none_or(|byte| *byte >= 0x80) {
        match reader.read_u8().await {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof && prefix.is_empty() => {
                return Ok(None);
            }
            byte => prefix.push(byte?),
        }
    }
    let length = prost::encoding::decode_varint(&mut prefix.as_slice())?;
    if length > MAX_MESSAGE_BYTES {
        return Err(io::Error::other(format!("a message is at most {MAX_MESSAGE_BYTES} bytes")));
    }
    let mut frame = Vec::with_capacity(length.min(1 << 20) as usize);
    if reader.take(length).read_to_end(&mut frame).await? as u64 != length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(Some(frame.into()))
}
