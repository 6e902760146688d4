using CsCheck;
using MLBridge.Configs;
using MLBridge.Text;

namespace MLBridge.Tests.Configs;

public class ConfigProperties
{
    [Fact]
    public void MutatedConfigsAreRefusedOrWrittenBackExactly() =>
        Seeded
            .Mutations(
                ConfigTests.Full.ToCharArray(),
                Gen.OneOf(Gen.Char, Gen.Char[" \n\t:-,[]{}&*!|>'\"#%?<\\/.019eqxU"], Gen.Char[" \n0123456789"]).Array[
                    0,
                    3
                ]
            )
            .Select(letters => new string(letters))
            .ForAll(3000, text => Seeded.ReadsOrRefuses(() =>
                {
                    string resolved = ConfigTests.Resolved(ConfigTests.Parse(text));
                    Assert.Null(
                        Record.Exception(() =>
                            Assert.Equal(resolved, ConfigTests.Resolved(ConfigTests.Parse(resolved)))
                        )
                    );
                }));

    [Fact]
    public void AnyOverrideIsAppliedOrRefused() =>
        Gen.Select(
                Gen.OneOf<string>([.. ConfigKeys.All()]),
                Gen.OneOf("", "", "", ".0", ".x", "[9]", ".", ".99999999999"),
                Gen.OneOf(
                    "",
                    "0",
                    "-1",
                    "3",
                    "1e400",
                    "nan",
                    "auto",
                    "[]",
                    "{}",
                    "[[1]]",
                    "[~]",
                    "{a: 1}",
                    "[*a]",
                    "1,,2",
                    "q",
                    "\"\\0\"",
                    "'",
                    "k"
                )
            )
            .ForAll(2000, test =>
                Seeded.ReadsOrRefuses(() =>
                    ConfigTests.Resolved(ConfigTests.Parse(ConfigTests.Full, $"{test.Item1}{test.Item2}={test.Item3}"))
                )
            );

    [Fact]
    public void EveryPositiveNumberSurvivesTheResolvedConfig() =>
        Gen.Long[1, long.MaxValue]
            .Select(BitConverter.Int64BitsToDouble)
            .Where(double.IsFinite)
            .ForAll(300, horizon =>
                Assert.Equal(
                    horizon,
                    ConfigTests
                        .Parse(
                            ConfigTests.Resolved(
                                ConfigTests.Parse(ConfigTests.Clean, $"horizon={NumberText.Format(horizon)}")
                            )
                        )
                        .Horizon
                )
            );

    [Fact]
    public void TheColumnsOfTwoEndsAreMatchedByName()
    {
        using var scratch = new Scratch();
        string first = scratch.Write("a.csv", "x,y\n" + string.Concat(Enumerable.Repeat("0.5,-2\n", 25)));
        string second = scratch.Write("b.csv", "Y,weight,X\n" + string.Concat(Enumerable.Repeat("-2,9,0.5\n", 25)));
        BridgeProblem problem = ConfigTests
            .Parse(ConfigTests.Clean, $"initial.samples={first}", $"final.samples={second}")
            .Problem;
        Assert.Equal(problem.Initial.Points, problem.Final.Points);
    }

    [Fact]
    public void SamplesSetTheDimensionAndTheirPathsSurvive()
    {
        using var scratch = new Scratch();
        string samples = scratch.Write("data/größe 'a' #1.csv", string.Concat(Enumerable.Repeat("0.5,-2,7\n", 25)));
        string text = ConfigTests
            .Clean.Replace("(q - 1)^2", "sum(q^2)")
            .Replace("potential: 3 * q^4", @"samples: ""data\\größe 'a' #1.csv""");
        Config config = Config.Load(scratch.Write("bridge.yaml", text), []);
        Assert.Equal((3, samples), (config.Problem.Dimension, config.SampleFiles["final"]));

        string moved = config.ToYaml(
            config.Training,
            config.Compute,
            new Dictionary<string, string> { ["final"] = Path.GetFileName(samples) }
        );
        Assert.Equal(samples, Config.Load(scratch.Write("data/bridge.yaml", moved), []).SampleFiles["final"]);
        Assert.Contains(
            "bridge.yaml:9: final.samples: ",
            Assert.Throws<InputException>(() => Config.Load(scratch["bridge.yaml"], ["dimension=2"])).Message
        );
    }
}
