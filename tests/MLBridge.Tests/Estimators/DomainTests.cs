using System.Globalization;
using System.Text.RegularExpressions;

namespace MLBridge.Tests.Estimators;

public partial class DomainTests
{
    private static readonly EstimatorOptions Quick = new() { Paths = 400 };

    [Theory]
    [InlineData("q^2 + sqrt(q + 0.4)", false)]
    [InlineData("q^2 + (q + 0.4)^1.5", true)]
    [InlineData("q^2 + 0.01 * log(q + 0.4)", false)]
    public void AProtocolThatIsUndefinedWherePathsGoNamesThePlace(string protocol, bool inertial)
    {
        DrivenSystem system = System(protocol, "q", inertial);
        double[] at = inertial ? [0.1, 0.3] : [0.1];
        foreach (
            Action estimate in new Action[] { () => system.Density(0.8, at, Quick), () => system.Value(0, at, Quick) }
        )
        {
            string message = Assert.Throws<InputException>(estimate).Message;
            Assert.StartsWith("the protocol is undefined at t = ", message, StringComparison.Ordinal);
            Assert.InRange(Coordinate(message, "q"), -3, -0.4);
        }
    }

    [Fact]
    public void AProtocolThatEndsEarlyNamesTheTime()
    {
        DrivenSystem system = System("q^2 * sqrt(0.6 - t)", "q");
        Assert.InRange(
            Coordinate(Assert.Throws<InputException>(() => system.Density(0.8, [0.1], Quick)).Message, "t"),
            0.6,
            0.61
        );
        Assert.True(system.Density(0.5, [0.1], Quick).IsReliable);
    }

    [Fact]
    public void AnUndefinedCostIsNamed()
    {
        string message = Assert
            .Throws<InputException>(() => System("q^2", "log(q + 0.4)").Value(0, [0.1], Quick))
            .Message;
        Assert.StartsWith("the terminal cost is undefined at t = 0.9,", message, StringComparison.Ordinal);
        Assert.InRange(Coordinate(message, "q"), -3, -0.4);
    }

    [Theory]
    [InlineData("q^2 + sqrt(q + 9)")]
    [InlineData("q^2 - log(q + 9)")]
    public void AProtocolNeedNotBeDefinedWhereNoPathGoes(string protocol)
    {
        DrivenSystem system = System(protocol, "q");
        Assert.True(system.Density(0.8, [0.1], Quick).IsReliable);
        Assert.True(system.Value(0, [0.1], Quick).Value.IsReliable);
    }

    [Fact]
    public void ATrainedForceThatIsNotFiniteNamesThePoint()
    {
        var problem = new BridgeProblem(
            new Overdamped(2.5, 0.7),
            0.9,
            End.Boltzmann("q^2"),
            End.Boltzmann("(q - 1)^4")
        );
        using Bridge bridge = Bridge.Train(
            problem,
            Solvers.Wells.Brief(1, 1) with
            {
                Steps = 8,
                Paths = 256,
                Batch = 256,
            }
        );
        string message = Assert
            .Throws<InputException>(() =>
                bridge.Gradient(
                    [0.5, 0.5],
                    new[,]
                    {
                        { 0.2 },
                        { 1e300 },
                    }
                )
            )
            .Message;
        Assert.Contains("point 2 (t = 0.5, q = 1E+300)", message, StringComparison.Ordinal);
    }

    private static DrivenSystem System(string protocol, string cost, bool inertial = false) =>
        new(inertial ? new Underdamped(2.2, 0.7, 0.55) : new Overdamped(2.5, 0.7), 0.9, Protocol.FromFormula(protocol))
        {
            Initial = End.Boltzmann("q^2"),
            TerminalCost = cost,
            RunningCost = "0",
        };

    private static double Coordinate(string message, string name) =>
        double.Parse(
            Assignment().Matches(message).First(match => match.Groups[1].Value == name).Groups[2].Value,
            CultureInfo.InvariantCulture
        );

    [GeneratedRegex(@"(\w) = ([^,]+),")]
    private static partial Regex Assignment();
}
