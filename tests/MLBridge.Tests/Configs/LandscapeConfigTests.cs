using MLBridge.Configs;
using MLBridge.Runs;

namespace MLBridge.Tests.Configs;

/// <summary>How configs state references, state costs, periods and constants for each coordinate.</summary>
public sealed class LandscapeConfigTests
{
    private const string Text = """
        constants: {k: 3}
        dynamics: {kind: overdamped, beta: 1.2, mobility: [1.6, 0.08]}
        dimension: 2
        period: [null, 2 * pi]
        horizon: 0.8
        objective: {reference: k * q1^2 * t, state_cost: 1 + cos(q2)}
        initial: {potential: q1^2 - cos(q2)}
        final: {potential: q1^2 + cos(q2)}
        """;

    private const string Plain = "dynamics={kind: overdamped, beta: 1.2, mobility: 2}";

    [Fact]
    public void ARunKeepsAllOfThem()
    {
        Config config = Parse(Text);
        string written = config.ToYaml(config.Training, config.Compute, new Dictionary<string, string>());
        string fromCode = ProblemText.ToYaml(config.Problem, config.Training, config.Compute);

        Assert.True(ProblemText.Fits(config.Problem, Parse(written)));
        Assert.True(ProblemText.Fits(config.Problem, Parse(fromCode)));
    }

    [Theory]
    [InlineData("period=[null, 4 * pi]")]
    [InlineData("dynamics.mobility=[1.6, 0.09]")]
    [InlineData("objective.reference=q1^2")]
    [InlineData("objective.state_cost=2")]
    [InlineData("constants.k=4")]
    public void AChangeMakesAnotherProblem(string change) =>
        Assert.False(ProblemText.Fits(Parse(Text).Problem, Parse(Text, change)));

    [Theory]
    [InlineData("'dynamics.mobility' has 3 values", "dynamics.mobility=[2, 2, 2]")]
    [InlineData("dynamics.mobility", "dynamics.mobility=[2, -1]")]
    [InlineData("dynamics.mobility", "dynamics.mobility=[]")]
    [InlineData("'dynamics.beta' takes one value", "dynamics.beta=[1, 2]")]
    [InlineData("'period' has 3 values", "period=[1, 2, null]")]
    [InlineData("period", "period=0")]
    [InlineData("'period' does not go with inertia", "dynamics={kind: underdamped, beta: 2, mass: 3, tau: 4}")]
    [InlineData("objective.reference", "objective.reference=q3")]
    [InlineData("objective.state_cost", "objective.state_cost=p1")]
    [InlineData("'objective.reference' goes with", "objective.minimise=entropy_production")]
    [InlineData("'period' does not go with the least", "objective={minimise: entropy_production}", Plain)]
    [InlineData("does not go with 'particles.centred'", "particles={count: 2, space: 1, centred: true}")]
    public void WhatDoesNotFitIsRefusedByName(string cause, params string[] changes) =>
        Assert.Contains(
            cause,
            Assert.Throws<InputException>(() => Parse(Text, changes).Problem).Message,
            StringComparison.Ordinal
        );

    private static Config Parse(string text, params string[] changes) => Config.Parse(text, "config.yaml", changes);
}
