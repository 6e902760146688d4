using System.Globalization;
using MLBridge.Compute;
using MLBridge.Configs;

namespace MLBridge.Tests.Configs;

public class ConfigTests
{
    internal const string Clean = """
        dynamics:
          kind: overdamped
          beta: 2.5
          mobility: 0.001
        horizon: 1200
        initial:
          potential: (q - 1)^2
        final:
          potential: 3 * q^4

        """;

    internal const string Full = """
        constants:
          k: 2.5e-21
          µ: 4 k
          q0: -1/3
        dynamics: {kind: underdamped, beta: 1 / k, mass: 1e-15, tau: 0.07}
        dimension: 2
        horizon: 0.3
        initial: &well
          potential: µ sum((q − q0)²)
        final:
          <<: *well
          penalty: 30
        protocol:
          potential: "|q1| * t"
        terminal_cost: q1 * p2
        running_cost: 0
        training:
          tolerance: 1e-2
          warm_start: no
          network:
            hidden: [8, 0.07 / 0.01]
          phases:
            - {optimizer: SGD, iterations: 1_000}
            - learning-rate: 1.e-5
        compute:
          precision: float64

        """;

    internal static Config Parse(string text, params string[] overrides) =>
        Config.Parse(text, "bridge.yaml", overrides);

    internal static string Resolved(Config config) =>
        config.ToYaml(config.Training, config.Compute, config.SampleFiles);

    [Fact]
    public void EveryKindOfValueIsRead()
    {
        Config config = Parse(Full);
        var dynamics = Assert.IsType<Underdamped>(config.Dynamics);
        Assert.Equal(
            (1 / 2.5e-21, 1e-15, 0.07, 0.3, 2),
            (dynamics.Beta, dynamics.Mass, dynamics.Tau, config.Horizon, config.Dimension)
        );
        Assert.Equal(30, config.Problem.Final.Penalty);
        Assert.Equal(1, config.Initial.Potential!(Expr.Vector([2.0 / 3, 5.0 / 3])).Scalar!.Value / 5e-20, 1e-12);
        Assert.Equal(("|q1| * t", "q1 * p2", "0"), (config.ProtocolFormula, config.TerminalCost, config.RunningCost));
        Assert.Equal(
            (0.01, false, Precision.Float64),
            (config.Training.Tolerance, config.Training.WarmStart, config.Compute.Precision)
        );
        Assert.Equal([8, 7], config.Training.Network.Hidden!);
        Assert.Equal(
            [new Phase { Optimizer = OptimizerKind.Sgd, Iterations = 1000 }, new Phase { LearningRate = 1e-5 }],
            config.Training.Phases!
        );
    }

    [Fact]
    public void TheResolvedConfigLoadsBackInAnyLanguage()
    {
        Config config = Parse(Full);
        string resolved = Resolved(config);
        CultureInfo culture = CultureInfo.CurrentCulture;
        CultureInfo.CurrentCulture = new CultureInfo("")
        {
            NumberFormat =
            {
                NumberDecimalSeparator = ",",
                NumberGroupSeparator = ".",
                NegativeSign = "−",
            },
        };
        try
        {
            Config again = Parse(resolved);
            Assert.Equal(resolved, Resolved(again));
            Assert.Equal(config.Constants, again.Constants);
            Assert.Equal(config.Training.Phases, again.Training.Phases);
            Assert.Equal(
                (config.Dynamics.Beta, config.Compute, 30),
                (again.Dynamics.Beta, again.Compute, again.Problem.Final.Penalty)
            );
        }
        finally
        {
            CultureInfo.CurrentCulture = culture;
        }
    }

    [Theory]
    [InlineData("kind: overdamped", "Kind :  OverDamped ")]
    [InlineData("  ", "\t")]
    [InlineData(" ", "\u00A0")]
    [InlineData("2.5", "2,5")]
    [InlineData("2.5", "'2.5'")]
    [InlineData("2.5", "“2.5”")]
    [InlineData("2.5", "5/2 # per joule")]
    [InlineData("0.001", "1.e-3")]
    [InlineData("0.001", "1E−3")]
    [InlineData("0.001", "1 × 10⁻³")]
    [InlineData("1200", "1_200")]
    [InlineData("1200", "1,200.0")]
    [InlineData("3 * q^4", ">\n    3 *\n    q^4")]
    [InlineData("dynamics:", "---\ntraining:\ndynamics:")]
    public void OtherSpellingsGiveTheSameConfig(string clean, string written) =>
        Assert.Equal(Resolved(Parse(Clean)), Resolved(Parse(Clean.Replace(clean, written))));

    [Fact]
    public void JsonLoadsWithTabsCommentsAndTrailingCommas() =>
        Assert.Equal(
            Resolved(Parse(Clean)),
            Resolved(
                Parse(
                    """
                    // A title
                    {
                    →"$schema": "file:///schema.json",
                    →"dynamics":{"kind":"overdamped","beta":2.5,"mobility":1e-3}, /* SI */
                    →"horizon": 1200,
                    →"initial": {"potential": "(q - 1)^2"},
                    →"final": {"potential": "3 * q^4", "samples": null},
                    }
                    """.Replace('→', '\t')
                )
            )
        );

    [Theory]
    [InlineData("mobility", "mobilty", "bridge.yaml:4: unknown key 'mobilty'. Did you mean 'mobility'?")]
    [InlineData("  beta", "beta", "bridge.yaml:4: this is not valid YAML")]
    [InlineData("  mobility", "mobility", "bridge.yaml:4: unknown key 'mobility'. It belongs at 'dynamics.mobility'")]
    [InlineData("  beta", "\tbeta", "bridge.yaml:3: this line is indented with a tab")]
    [InlineData("mobility", "Beta", "bridge.yaml:4: the key 'beta' is repeated, after bridge.yaml:3")]
    [InlineData("mobility", "mass", "bridge.yaml:4: overdamped dynamics take 'mobility'")]
    [InlineData("overdamped", "overdampd", "bridge.yaml:2: 'dynamics.kind' is 'overdampd'. Did you mean 'overdamped'?")]
    [InlineData("2.5", "-2.5", "bridge.yaml:3: 'dynamics.beta' is -2.5")]
    [InlineData("2.5", ".inf", "bridge.yaml:3: 'dynamics.beta' is '.inf'. Give a finite number")]
    [InlineData("2.5", "2 q", "bridge.yaml:3: 'dynamics.beta' is '2 q'. Give a finite number")]
    [InlineData("2.5", "", "bridge.yaml:3: 'dynamics' has no value for 'beta'")]
    [InlineData("2.5", "!include other", "bridge.yaml:3: the tag '!include'")]
    [InlineData("1200", "1,200", "bridge.yaml:5: 'horizon' is '1,200', where the comma")]
    [InlineData("1200", "5 ms", "bridge.yaml:5: 'horizon' is '5 ms', which is neither")]
    [InlineData("1200", "1\ndimension: 1.5", "bridge.yaml:6: 'dimension' is '1.5'. Give a whole number")]
    [InlineData("1200", "1\ndimension: 1e9", "bridge.yaml:6: 'dimension' is 1000000000")]
    [InlineData("1200", "1\ndimension: 2", "bridge.yaml:8: initial potential: the formula gives 2 components")]
    [InlineData("1200", "1\nconstants:\n  t: 1", "bridge.yaml:7: 't' cannot name a constant")]
    [InlineData(
        "1200",
        "1\ntraining:\n  phases:\n  - decay: 1\n  - decay: 7",
        "bridge.yaml:9: 'training.phases.1.decay' is 7"
    )]
    [InlineData("1200", "1\nterminal_cost: p", "bridge.yaml:6: terminal_cost: column 1")]
    [InlineData("1200", "1\n---", "a second YAML document")]
    [InlineData("q^4", "q^", "bridge.yaml:9: final.potential: column 7")]
    [InlineData("q^4", "q\n  samples: a.csv", "bridge.yaml:10: 'final' has both")]
    [InlineData("potential: 3 * q^4", "samples: absent.csv", "absent.csv: there is no such file")]
    [InlineData("final", "protocol", "bridge.yaml: the config has no 'final' end")]
    [InlineData("mobility", "\"\\e[2J\\n\"", @"unknown key '\u001B[2J'")]
    public void FaultsAreNamedWithTheirLine(string clean, string written, string expected) =>
        Assert.Contains(
            expected,
            Assert.Throws<InputException>(() => Parse(Clean.Replace(clean, written)).Problem).Message
        );

    [Fact]
    public void OverridesReachEveryKindOfValue()
    {
        Config config = Parse(
            Full,
            "constants.k=0.5",
            "training.phases.0.iterations=5",
            "Training.Phases[2].updates = 9",
            "training.network.hidden=4,5",
            "final.penalty=null",
            "initial.potential=|q1| + q2^2",
            "compute={seed: 3}"
        );
        Assert.Equal((2, 3, null), (config.Dynamics.Beta, config.Compute.Seed, config.Problem.Final.Penalty));
        Assert.Equal(
            [
                new Phase { Optimizer = OptimizerKind.Sgd, Iterations = 5 },
                new Phase { LearningRate = 1e-5 },
                new Phase { Updates = 9 },
            ],
            config.Training.Phases!
        );
        Assert.Equal([4, 5], config.Training.Network.Hidden!);
        Assert.Equal(11, config.Initial.Potential!(Expr.Vector([-2, 3])).Scalar);
        Assert.Equal(2 * 2 / 9.0, config.Problem.Final.Potential!(Expr.Vector([0, 0])).Scalar!.Value, 1e-12);
    }

    [Theory]
    [InlineData("horizon", "--set horizon: this is not an assignment")]
    [InlineData("horizn=1", "--set horizn=1: unknown key 'horizn'. Did you mean 'horizon'?")]
    [InlineData("horizon=0", "--set horizon=0: 'horizon' is 0")]
    [InlineData("horizon.x=1", "'x' follows a key that holds one value")]
    [InlineData("training.phases.5.decay=1", "the config lists 2 entries")]
    [InlineData("constants.K=1", "no constant 'K'. Did you mean 'k'?")]
    public void FaultyOverridesAreNamed(string assignment, string expected) =>
        Assert.Contains(expected, Assert.Throws<InputException>(() => Parse(Full, assignment)).Message);

    [Fact]
    public void LaterErrorsAreLocatedOnce()
    {
        Config config = Parse(Clean);
        Assert.Equal(
            "bridge.yaml:9: it leaks.",
            config.Locate(config.Locate(new InputException("it leaks.", "final.potential"))).Message
        );
    }

    [Fact]
    public void DeepNestingAndMultiplyingAliasesAreRefused()
    {
        string aliases =
            "a0: &a0 [1, 1]\n"
            + string.Concat(Enumerable.Range(1, 60).Select(i => $"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n"));
        Assert.Contains("counting each alias", Assert.Throws<InputException>(() => Parse(aliases)).Message);
        Assert.Contains(
            "nested more than",
            Assert.Throws<InputException>(() => Parse("a: " + new string('[', 100_000))).Message
        );
        Assert.Contains("no anchor", Assert.Throws<InputException>(() => Parse("a: &a [*a]")).Message);
    }
}
