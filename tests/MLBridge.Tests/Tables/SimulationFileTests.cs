using System.Text;
using CsCheck;
using MLBridge.Tables;

namespace MLBridge.Tests.Tables;

/// <summary>The files of GROMACS and PLUMED, in the forms that their tools write.</summary>
public class SimulationFileTests
{
    private const string Axes = """
        # gmx gyrate
        @    title "Size"
        @    xaxis  label "Time (ps)"
        @    yaxis  label "Radius (nm)"
        @TYPE xy
        @ view 0.15, 0.15, 0.75, 0.85
        @ legend length 2

        """;

    private const string Legends = "@ s0 legend \"Rg\"\n@ s1 legend \"Rg\\sX\\N\"\n";
    private const string Rows = "  0.0  1.5  2.5\n  0.1  3.5  4.5\n";
    private const string Fields = "#! FIELDS time phi psi\n#! SET min_phi -pi\n";

    [Theory]
    [InlineData(Axes + Legends + Rows, "Rg (nm)|RgX (nm)")]
    [InlineData(Axes + Legends + Rows + "&\n", "Rg (nm)|RgX (nm)")]
    [InlineData(Axes + Rows, "Radius 1 (nm)|Radius 2 (nm)")]
    [InlineData("@TYPE nxy\n@ legend string 0 \"\\xf\\f{}\"\n@ legend string 1 \"b/sX/N\"\n" + Rows, "φ|bX")]
    [InlineData(Axes + Legends + "0 1.5 2.5\n" + Axes + Legends + "0 3.5 4.5\n", "Rg (nm)|RgX (nm)")]
    [InlineData(Axes + Legends + "0 1.5 2.5\n&\n1 3.5 4.5\n&\n", "Rg (nm)|RgX (nm)")]
    [InlineData(Axes + Legends + "0 1.5\n1 3.5\n&\n0 2.5\n1 4.5\n&\n", "Rg (nm)|RgX (nm)")]
    [InlineData(
        Axes + Legends + "0 1.5 2.5\n@ s0 legend \"Rg\\sX\\N\"\n@ s1 legend \"Rg\"\n1 4.5 3.5\n",
        "Rg (nm)|RgX (nm)"
    )]
    [InlineData(
        "@ with g0\n@ yaxis label \"vec 1\"\n0 1.5\n1 3.5\n&\n"
            + "@ with g1\n@ xaxis label \"Time (ps)\"\n@ yaxis label \"vec 2\"\n0 2.5\n1 4.5\n&\n",
        "vec 1|vec 2"
    )]
    [InlineData(
        "@ xaxis label \"Phi\"\n@ yaxis label \"Psi\"\n@ world xmin -180\n1.5 2.5 ALA-2\n3.5 4.5 GLY 3\n",
        "Phi|Psi"
    )]
    [InlineData("@ xaxis label \"r\"\n@ yaxis label \"g\"\n@TYPE xydy\n1.5 2.5 0.1\n3.5 4.5 0.2\n", "r|g")]
    [InlineData(Fields + Rows, "phi|psi")]
    [InlineData(Fields + "0 1.5 2.5\n#! FIELDS time psi phi\n0 4.5 3.5\n", "phi|psi")]
    [InlineData("#! FIELDS time d1\n" + Fields + Rows, "phi|psi")]
    public void ColumnsGoByTheNamesThatTheFileStates(string text, string names)
    {
        SampleSelection selection = SampleSelection.Of(TextTableTests.Parse(text), new TableChoice(), null);
        Assert.Equal(names.Split('|'), selection.CoordinateNames!);
        Assert.Equal([1.5, 2.5, 3.5, 4.5], selection.Points(2).Cast<double>());
    }

    [Fact]
    public void AFieldThatARestartAddsMattersOnlyIfItIsUsed()
    {
        Table table = TextTableTests.Parse(Fields + "0 1.5 2.5\n#! FIELDS time bias phi psi\n1 9 3.5 4.5\n");
        Assert.Equal([1.5, 2.5, 3.5, 4.5], table.Select("phi", "psi").Cast<double>());
        Assert.Contains(
            "x.csv:3: column 'bias' is empty",
            Assert.Throws<InputException>(() => table.Samples(null)).Message
        );
    }

    [Fact]
    public void WithoutDirectivesTheNameOfTheFileTellsTheTime()
    {
        byte[] bytes = Encoding.UTF8.GetBytes(string.Concat(Enumerable.Range(0, 30).Select(i => $"{i}.5 0.25\n")));
        Assert.Equal(Enumerable.Repeat(0.25, 30), Table.Parse(bytes, "rg.xvg").Samples(null).Cast<double>());
    }

    [Theory]
    [InlineData(Axes, "it has no rows of numbers")]
    [InlineData(Axes + Rows + "0.2 5.5\n", "x.csv:10: this row has 2 values, but those above have 3")]
    [InlineData(Axes + Legends + "0 1.5\n", "more legends than columns")]
    [InlineData(Axes + Rows + "&\n" + Rows, "x.csv:11: the set after '&' has no legend")]
    [InlineData(Axes + Rows + "@ xaxis label \"Time (ns)\"\n" + Rows, "the x axis is 'Time (ns)', after 'Time (ps)'")]
    [InlineData(Axes + Legends + "0 1.5\n&\n1 2.5\n", "the columns are RgX (nm), after Rg (nm)")]
    [InlineData(Axes + Rows + "@ yaxis label \"Radius (A)\"\n" + Rows, "the header changes")]
    [InlineData(Fields + Rows + "0.2 5.5\n", "x.csv:5: this row has 2 values")]
    public void FaultsAreNamed(string text, string expected) =>
        Assert.Contains(expected, Assert.Throws<InputException>(() => TextTableTests.Parse(text)).Message);

    [Theory]
    [InlineData(Axes + Legends + "0 1.5\n1 3.5\n&\n0 2.5\n1 4.5\n")]
    [InlineData("@ s0 legend \"a\"\n" + Rows + "@ s0 legend \"a\"\n1 2 3 ALA\n")]
    [InlineData(Fields + Rows + Fields + Rows)]
    public void MutatedFilesAreReadOrRefused(string text) =>
        Seeded
            .Mutations(text.ToCharArray(), Gen.Char["01. \n\"#@&\\xs"].Array[0, 3])
            .ForAll(1000, letters =>
                Seeded.ReadsOrRefuses(() => TextTableTests.Parse(new string(letters)).Samples(null))
            );
}
