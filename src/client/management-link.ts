// A plain socket to a forwarder, for the tools that only manage it. Scripts call those in loops, and a Connection
// would spend longer on starting NDNts's Forwarder than they need for all their work.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { Data, type Interest } from "@ndn/packet";
import { Decoder, Encoder } from "@ndn/tlv";
import { causeOf } from "../input/errors.ts";
import { cloneBytes } from "../wire/bytes.ts";
import { FrameView } from "../wire/lp.ts";
import { StreamReader } from "../wire/stream-reader.ts";
import { TT } from "../wire/tlv.ts";
import { type Managed, Unanswered } from "./control.ts";
import { locationOf, reachForwarder } from "./locate.ts";

interface Question {
  readonly interest: Interest;
  readonly timeout: NodeJS.Timeout;
  resolve(data: Data): void;
  reject(error: Error): void;
}

function satisfies({ name }: Data, interest: Interest): boolean {
  return interest.canBePrefix ? interest.name.isPrefixOf(name) : interest.name.equals(name);
}

/** Unlike a Connection, it does not reconnect: a command may have been carried out, so only the user can repeat it. */
export class ManagementLink implements Managed {
  private readonly questions = new Set<Question>();
  private readonly frame = new FrameView();
  private failure: Error | undefined;

  private constructor(
    readonly uri: string,
    private readonly socket: Socket,
  ) {
    const reader = new StreamReader((bytes, start, end) => this.onFrame(bytes, start, end));
    socket.on("data", (bytes: Buffer) => {
      try {
        if (!reader.push(bytes, bytes.length)) throw new Error("a packet is too large");
      } catch (error) {
        this.fail(`cannot read what the forwarder at ${uri} sends: ${causeOf(error)}`);
      }
    });
    socket.on("error", (error) => this.fail(`lost the forwarder at ${uri}: ${causeOf(error)}`));
    socket.on("end", () => this.fail(`the forwarder at ${uri} closed the connection before it answered`));
  }

  static open(given?: string): Promise<ManagementLink> {
    return reachForwarder(given, async (text, uri) => {
      const at = await locationOf(uri);
      if (at.protocol === "udp") throw new Error(Unanswered.ADVICE);
      const socket = connect(at.protocol === "unix" ? at : { host: at.address, port: at.port, noDelay: true });
      await once(socket, "connect");
      return new ManagementLink(text, socket);
    });
  }

  ask(interest: Interest): Promise<Data> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      const timeout = setTimeout(() => this.take(question).reject(new Unanswered(this.uri)), interest.lifetime);
      const question = { interest, timeout, resolve, reject };
      this.questions.add(question);
      this.socket.write(Encoder.encode(interest));
    });
  }

  close(): void {
    this.fail("the link has been closed");
  }

  private onFrame(bytes: Buffer, start: number, end: number): void {
    const { frame } = this;
    const fault = frame.parse(bytes, start, end);
    if (fault) throw new Error(fault);
    if (frame.payloadStart === frame.payloadEnd || bytes[frame.payloadStart] === TT.Interest) return;
    const data = Decoder.decode(cloneBytes(bytes, frame.payloadStart, end), Data);
    for (const question of this.questions) if (satisfies(data, question.interest)) this.take(question).resolve(data);
  }

  private take(question: Question): Question {
    this.questions.delete(question);
    clearTimeout(question.timeout);
    return question;
  }

  private fail(message: string): void {
    this.failure ??= new Error(message);
    this.socket.destroy();
    for (const question of this.questions) this.take(question).reject(this.failure);
  }
}

export async function withManagement<T>(task: (forwarder: Managed) => Promise<T>): Promise<T> {
  const link = await ManagementLink.open();
  try {
    return await task(link);
  } finally {
    link.close();
  }
}
