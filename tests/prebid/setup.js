pbjs.setConfig({
  floors: {
    endpoint: { url: '/floors.json' },
    auctionDelay: 500,
    additionalSchemaFields: {
      bidder: (request, response) => request?.bidder ?? response.bidderCode,
      country: (request) => request?.ortb2?.device?.geo?.country,
    },
  },
});
