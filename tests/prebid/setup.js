pbjs.setConfig({
  floors: {
    endpoint: { url: '/floors.json' },
    auctionDelay: 500,
    additionalSchemaFields: {
      bidder: (request, response) => response?.bidderCode ?? request?.bidder,
      country: (request) => request?.ortb2?.device?.geo?.country,
    },
  },
});
