import { hkdfSync } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { EncryptJWT, jwtDecrypt } from "jose";
import type { SignInRow } from "../../store/tables.ts";
import type { Provider, Voucher } from "../oidc/provider.ts";
import type { Proof } from "../source.ts";
import type { Ledger } from "./ledger.ts";

/** Longer than the calls of one renewal can take. */
const leaseInMs = 30_000;
const pollInMs = 100;

interface Contents {
  readonly provider: string;
  readonly voucher: Voucher;
  /** Until when one replica is taken to be renewing the voucher, in milliseconds since 1970. */
  readonly leasedUntil?: number;
}

/** The store has only the cookie's hash, from which this key does not follow. */
function keyOf(cookie: string): Uint8Array {
  return new Uint8Array(hkdfSync("sha256", cookie, "", "rolegate voucher", 32));
}

/** Encrypts a voucher, so that a copy of the store gives away none of an issuer's tokens. */
export function seal(contents: Contents, cookie: string): Promise<string> {
  return new EncryptJWT({ ...contents }).setProtectedHeader({ alg: "dir", enc: "A256GCM" }).encrypt(keyOf(cookie));
}

async function unseal(row: SignInRow, cookie: string): Promise<Contents> {
  return (await jwtDecrypt<Contents>(row.sealed_voucher ?? "", keyOf(cookie))).payload;
}

/** Finds out who a vouched sign-in's user is now. Undefined if the issuer no longer vouches for them. */
export type VoucherCheck = (row: SignInRow, cookie: string) => Promise<Proof | undefined>;

/** Makes the check, which renews a voucher that has expired. It throws a `Fault` if the issuer cannot answer. */
export function createVoucherCheck(ledger: Ledger, providers: readonly Provider[]): VoucherCheck {
  /** Under a lease: an issuer that sees one refresh token from two replicas takes it for stolen. */
  async function renew(row: SignInRow, cookie: string, provider: Provider, refreshToken: string): Promise<boolean> {
    const contents = await unseal(row, cookie);
    const lease = await seal({ ...contents, leasedUntil: Date.now() + leaseInMs }, cookie);
    if (!(await ledger.replaceVoucher(row, lease))) {
      return true;
    }
    let { voucher } = contents;
    try {
      const renewed = await (await provider.flow()).renew(refreshToken, (next) => {
        voucher = { ...voucher, refreshToken: next };
      });
      const isGood = !("refusal" in renewed) && Date.now() < renewed.expiresAt;
      voucher = isGood ? renewed : { ...voucher, refreshToken: undefined };
      return isGood;
    } finally {
      const sealed = await seal({ provider: provider.name, voucher }, cookie);
      await ledger.replaceVoucher({ ...row, sealed_voucher: lease }, sealed);
    }
  }

  return async function check(row, cookie): Promise<Proof | undefined> {
    const { provider: name, voucher, leasedUntil = 0 } = await unseal(row, cookie);
    const provider = providers.find((candidate) => candidate.name === name);
    const proof = await provider?.verify(voucher);
    // The clock is read after the check, so that a voucher which expires during it is renewed and not refused.
    if (proof !== undefined && Date.now() < voucher.expiresAt) {
      return "caller" in proof && proof.caller.id === row.caller_id ? proof : undefined;
    }
    if (provider === undefined || voucher.refreshToken === undefined) {
      return undefined;
    }
    if (Date.now() < leasedUntil) {
      await sleep(pollInMs);
    } else if (!(await renew(row, cookie, provider, voucher.refreshToken))) {
      return undefined;
    }
    const [current] = await ledger.read({ access_hash: row.access_hash });
    return current && check(current, cookie);
  };
}
