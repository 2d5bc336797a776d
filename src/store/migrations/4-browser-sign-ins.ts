/** Format 4: sign-ins that an issuer vouches for. */
export const browserSignIns: readonly string[] = ["alter table sign_ins add column sealed_voucher text"];
