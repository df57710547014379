import tbmlmc as tb


def sheet(s):
    return tb.graphene(s=s)


def holes(configuration, factor):
    return factor * configuration.vacant.mean()
