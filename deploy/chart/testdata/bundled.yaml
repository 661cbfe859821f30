auth: {token: 12e3f-a-token-that-looks-like-a-number}
