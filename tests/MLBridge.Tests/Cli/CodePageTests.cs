using System.Text;
using static System.FormattableString;

namespace MLBridge.Tests.Cli;

/// <summary>A spreadsheet's CSV in a Windows code page gives the right numbers, and never a garbled label.</summary>
public sealed class CodePageTests : IDisposable
{
    private const string Remedy = "Save that file as UTF-8";
    private const string Start = "dynamics: {sigma: 0.7}\nhorizon: 3\n";
    private const int Count = 60;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(1252, "Typ;x (µm);y (µm)", "größer", false)]
    [InlineData(1252, "Typ;x;y\n;µm;°", "größer", false)]
    [InlineData(932, "型;x (μm);y (μm)", "表ソ", false)]
    [InlineData(1250, "typ;długość;kąt", "żółty", true)]
    [InlineData(1251, "тип;длина;длина", "нейрон", true)]
    [InlineData(1251, "Опыт;3\nтип;ген1;ген2", "нейрон", true)]
    [InlineData(1251, ";ген1;ген2", "клетка7", true)]
    public void TheNumbersAreRight(int page, string header, string label, bool namesAreLost)
    {
        Write("a.csv", page, header, label, label);
        var log = new Warnings();

        BridgeProblem problem = BridgeConfig.Load(Config(), logger: log).Problem;

        IEnumerable<double> expected = Enumerable.Range(0, Count).SelectMany(row => new[] { X(row), Y(row) });
        Assert.Equal(expected, problem.Final.Points!.Cast<double>());
        Assert.Equal(namesAreLost ? null : ["x", "y"], problem.Layout.CoordinateNames());
        Assert.Equal(namesAreLost, log.Any(line => line.Contains(Remedy, StringComparison.Ordinal)));
    }

    [Fact]
    public void ANoBreakSpaceGroupsThousands()
    {
        File.WriteAllBytes(scratch["a.csv"], Encoding.Latin1.GetBytes("t;q\n0,5;-1\u00A0234,5\n"));
        Assert.Equal([0.5, -1234.5], NumberTable.Read(scratch["a.csv"], ["t", "q"]).Rows.Cast<double>());
    }

    [Fact]
    public void LabelsThatCannotBeReadAreRefusedWhereTheyAreUsed()
    {
        string table = Write("a.csv", 1252, "type;Länge (µm);y (µm)", "Bär", "Bör");
        string run = Tiny.Train(scratch, Config(TimeCourse.Training));

        Shell.Run("sample", run, "--from", table).Succeeded();
        Assert.Contains(Remedy, Shell.Run("sample", run, "--from", table, "--names").Failed());
        Assert.Contains(Remedy, Shell.Run("sample", run, "--from", table, "--id", "type").Failed());
        Assert.Contains(Remedy, Shell.Run("sample", run, "--from", table, "--where", "type=Bär").Failed());
        Assert.Contains(Remedy, Shell.Run("sample", run, "--from", table, "--where", "type=B\uFFFDr").Failed());
        Assert.Contains(Remedy, Shell.Run("fates", run, "--from", table, "--labels", "type").Failed());
        Assert.Contains(Remedy, Shell.Run("evaluate", run, "--labels", "type").Failed());

        string other = Write("b.csv", 1252, "type;Länge (nm);y (nm)", "a", "b");
        Assert.Contains("is in 'nm', but the run has 'µm'", Shell.Run("sample", run, "--from", other).Failed());
    }

    [Fact]
    public void AConfigMayHaveSuchLettersInItsCommentsAlone()
    {
        Write("a.csv", 1252, "type;x;y", "a", "b");
        BridgeConfig Load(string line)
        {
            File.AppendAllText(Config(), line, Encoding.Latin1);
            return BridgeConfig.Load(scratch["c.yaml"]);
        }

        Assert.Equal(3, Load("# in µs\n").Horizon);
        string message = Assert.Throws<InputException>(() => Load("axes: {q: x (µm)}\n")).Message;
        Assert.Contains("c.yaml:5:", message);
        Assert.Contains(Remedy, message);
    }

    private static double X(int row) => Math.Round(Math.Sin(row + 1), 4);

    private static double Y(int row) => Math.Round(Math.Cos(3 * row + 1), 4);

    private string Config(string more = "") =>
        scratch.Write("c.yaml", Start + "initial: {samples: a.csv}\nfinal: {samples: a.csv}\n" + more);

    private string Write(string name, int page, string header, params string[] labels)
    {
        string Row(int row) => Invariant($"{labels[row % 2]};{X(row)};{Y(row)}\r\n").Replace('.', ',');
        string text = header + "\r\n" + string.Concat(Enumerable.Range(0, Count).Select(Row));
        File.WriteAllBytes(scratch[name], CodePagesEncodingProvider.Instance.GetEncoding(page)!.GetBytes(text));
        return scratch[name];
    }
}
