from toy import case_a

from pypsa_h2nh3.reports.cache import remembered, settled


def test_a_figure_is_worked_out_once_for_the_settled_network_alone():
    n, other, asked = case_a(), case_a(), []

    @remembered
    def figure(network, factor=1):
        asked.append(network)
        return [factor * len(asked)]

    with settled(n):
        figure(n).append("a caller's own change")
        assert [figure(n), figure(other), figure(n, factor=10), figure(n)] == [[1], [2], [30], [1]]
    assert figure(n) == [4]
