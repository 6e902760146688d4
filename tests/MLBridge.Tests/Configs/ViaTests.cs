namespace MLBridge.Tests.Configs;

public class ViaTests
{
    private const string Course = """
        dynamics: {kind: overdamped, beta: 2.5, mobility: 0.3}
        start: 2
        horizon: 5
        initial: {potential: (q - 1)^2}
        via:
          - {time: 3, potential: 2 * q^2}
          - {time: 4.5, potential: q^4, wells: [[0.5]]}
        final: {potential: 3 * (q + 1)^2}
        """;

    [Fact]
    public void TheLegsLieBetweenNeighbouringTimesAndSurviveBeingWritten()
    {
        string written = ConfigTests.Resolved(ConfigTests.Parse(Course));
        BridgeProblem problem = ConfigTests.Parse(written).Problem;

        Assert.Equal([(2, 3), (3, 4.5), (4.5, 7)], problem.Legs.Select(leg => (leg.From, leg.To)));
        Assert.Equal([1, 1.5, 2.5], problem.Legs.Select(leg => leg.Problem.Horizon));
        Assert.Equal("q^4", problem.Legs[1].Problem.Final.Written?.Text);
        Assert.Equal([0.5], problem.Legs[2].Problem.Initial.Wells.Single());
    }

    [Theory]
    [InlineData("time: 3,", "time: 2,", "bridge.yaml:6: 'via.0.time' is 2. Give a time after 2 and before 7")]
    [InlineData("time: 4.5", "time: 2.5", "bridge.yaml:7: 'via.1.time' is 2.5. Give a time after 3")]
    [InlineData("time: 4.5", "time: 7", "'via.1.time' is 7")]
    [InlineData("time: 3,", "", "'via.0' has no value for 'time'")]
    [InlineData("2 * q^2", "q2", "bridge.yaml:6: via.0 potential")]
    [InlineData("overdamped, beta: 2.5, mobility", "underdamped, beta: 2, mass: 3, tau", "'via' needs overdamped")]
    [InlineData("start: 2", "protocol: {potential: q^2}", "do not work with a given 'protocol'")]
    [InlineData("start: 2", "start: 1e30", "'start' is")]
    public void AMistakeIsNamed(string right, string wrong, string message)
    {
        string text = Course.Replace(right, wrong, StringComparison.Ordinal);

        Assert.Contains(message, Assert.Throws<InputException>(() => ConfigTests.Parse(text)).Message);
    }
}
