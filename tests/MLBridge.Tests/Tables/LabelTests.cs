using MLBridge.Sweeps;
using MLBridge.Tables;
using static System.FormattableString;

namespace MLBridge.Tests.Tables;

/// <summary>A label is text, whatever number it spells.</summary>
public class LabelTests
{
    [Theory]
    [InlineData("1_0|10|1_1")]
    [InlineData("3,1|3,10|3")]
    [InlineData("1.1|1.10|2")]
    [InlineData("01|1|+1")]
    [InlineData("1e3|1000|1D3")]
    [InlineData("ab|AB|a \"b\"")]
    [InlineData("12345678901234567890|12345678901234567891")]
    public void LabelsThatSpellOneNumberStayApart(string list)
    {
        string[] labels = list.Split('|');
        Table table = Labelled(labels);

        SampleSelection all = SampleSelection.Of(table, new TableChoice { Columns = ["x"] }, 1);
        Assert.Equal([.. labels, .. labels], Assert.Single(all.Origin().Labels).Cells());
        foreach ((int row, string label) in labels.Index())
        {
            Assert.Equal([row, row + labels.Length], Where(table, $"group={Quoted(label)}").Rows);
        }
    }

    [Theory]
    [InlineData("1.0|2.0", "2", "2.0", null)]
    [InlineData("1|2", "2.0", "2", null)]
    [InlineData("0.25|0.50", "0.5", "0.50", null)]
    [InlineData("TRUE|FALSE", "true", "TRUE", null)]
    [InlineData("day2|day10|control", "10", "day10", null)]
    [InlineData("1|3,1|3,10", "3,1", "3,1", null)]
    [InlineData("1|3|3,1", "\"3\", 1", "1|3", null)]
    [InlineData("1|3,1|3,10", "\"3,10\",1", "1|3,10", null)]
    [InlineData("T, CD4|T", "T, CD4", "T, CD4", null)]
    [InlineData("2|2.0|3", "2,2.0", "2|2.0", null)]
    [InlineData("2|2.0|3", "2", "2", "'2.0' is another label than '2', and is left out")]
    [InlineData("1.1|1.2", "1.10", "1.1", "no row has '1.10', so '1.1' is taken")]
    [InlineData("1.10|1.2", "1.1", "1.10", "no row has '1.1', so '1.10' is taken")]
    public void WhereFindsWhatHasOneReading(string labels, string asked, string found, string? warning)
    {
        Table table = Labelled(labels.Split('|'));
        SampleSelection selection = Where(table, $"group={asked}");
        Assert.Equal(found.Split('|'), selection.Rows.Select(row => table.Texts(0).ElementAt(row)).Distinct());
        Assert.Equal(warning is null ? 0 : 1, selection.Doubts.Count);
        Assert.All(selection.Doubts, caveat => Assert.Contains(warning!, caveat.Text));
    }

    [Theory]
    [InlineData("1_0|1_1", "10", "no row has '10'")]
    [InlineData("1,0|1,1|2", "1", "no row has '1'")]
    [InlineData("3,1|3,2", "\"3,10\"", "no row has '3,10'")]
    [InlineData("01|1.0", "1", "'1' could mean 01 or 1.0")]
    [InlineData("Ab|AB", "ab", "'ab' could mean Ab or AB")]
    [InlineData("1|3|3,1", "3,1", "could be one label or several")]
    [InlineData("2h|2d", "2", "no row has '2'")]
    [InlineData("12345678901234567890|1", "12345678901234567891", "no row has")]
    public void WhereRefusesWhatHasNoneOrTwo(string labels, string asked, string expected) =>
        Assert.Contains(
            expected,
            Assert.Throws<InputException>(() => Where(Labelled(labels.Split('|')), $"group={asked}")).Message
        );

    [Fact]
    public void AmongDecimalCommasANumberFindsItsCell() =>
        Assert.Equal([1], Where(TextTableTests.Parse("day;x\n2,0;0,5\n2,5;1,5\n"), "day=2.5").Rows);

    [Fact]
    public void BesideCountsACommaIsPartOfALabel() =>
        Assert.Throws<InputException>(() => Where(TextTableTests.Parse("group,n\n\"1,0\",4\n2,7\n"), "group=1"));

    [Theory]
    [InlineData("0|1_0|2|3")]
    [InlineData("0|1,0|1,1|2")]
    public void SubClustersAreNoCoordinates(string labels) =>
        Assert.Equal([1], SampleSelection.Of(Labelled(labels.Split('|')), new TableChoice(), null).Columns);

    [Fact]
    public void ASheetKeepsItsTextCells()
    {
        string[] labels = ["1.1", "1.10", "01", "1_0", "3,1", "a  b", "a b", "\"q\"\""];
        using var file = new MemoryStream();
        WorkbookWriter.Write(file, ["x"], new double[labels.Length, 1], new TextColumn("group", labels));
        Assert.Equal(labels, Table.Parse(file.ToArray(), "x.xlsx").Texts(0));
    }

    [Fact]
    public void ASweepTakesLabelsThatSpellOneNumber() =>
        Assert.Equal(["1.1", "1.10"], SweptKey.Parse("final.where.group=1.1,1.10").Values);

    [Fact]
    public void IdsAndNamesKeepAllTheirLetters()
    {
        string[] ids = ["a\"\"b", new string('x', 700) + "1", "1.10"];
        Table table = TextTableTests.Parse(
            "\"the \"\"id\"\"\",x\n" + string.Concat(ids.Select(id => $"{id},0.5\n")) + "\"c\"\"d\",0.5\n"
        );
        TextColumn read = SampleSelection.Of(table, new TableChoice { Id = "1" }, 1).Ids()!;
        Assert.Equal("the \"id\"", read.Name);
        Assert.Equal([.. ids, "c\"d"], read.Cells);
    }

    [Theory]
    [InlineData("day2|day10|Day 3", 2, 10, 3, "day")]
    [InlineData("E6.5|E7|E7.25", 6.5, 7, 7.25, "E")]
    [InlineData("D-1|D0|D10", -1, 0, 10, "d")]
    [InlineData("Day-0|Day-3|Day-7", 0, 3, 7, "Day")]
    [InlineData("-2h|12 h|1 hour", -2, 12, 1, "h")]
    [InlineData("t_0.5|t_02|t_3", 0.5, 2, 3, "t")]
    public void TimesAreReadFromLabels(string labels, double first, double second, double third, string unit)
    {
        RowTimes times = RowTimes.Read(Labelled(labels.Split('|')), 0, [0, 1, 2]);
        Assert.Equal([first, second, third], times.Values);
        Assert.Equal(unit, times.Unit);
    }

    [Theory]
    [InlineData("12h|2d", "x.csv:3: the time '2d' has another word or unit than '12h'")]
    [InlineData("E18.5|P0", "the time 'P0' has another word or unit than 'E18.5'")]
    [InlineData("3|day2", "the time '3' has another word or unit than 'day2'")]
    [InlineData("D2|iPSC", "the time 'iPSC' cannot be read as one number")]
    [InlineData("D2_rep1|D3_rep1", "cannot be read as one number")]
    [InlineData("E6_5|E7_5", "cannot be read as one number")]
    [InlineData("0-3 h|3-6 h", "cannot be read as one number")]
    [InlineData("D-7|D-3", "has a hyphen that could be a minus sign")]
    public void DoubtfulTimesAreRefused(string labels, string expected) =>
        Assert.Contains(
            expected,
            Assert.Throws<InputException>(() => RowTimes.Read(Labelled(labels.Split('|')), 0, [0, 1])).Message
        );

    private static string Quoted(string label) => $"\"{label.Replace("\"", "\"\"")}\"";

    /// <summary>The columns group and x, with the labels twice over.</summary>
    private static Table Labelled(string[] labels)
    {
        IEnumerable<string> rows = labels.Concat(labels).Select((label, i) => Invariant($"{Quoted(label)},{i}.25\n"));
        return TextTableTests.Parse("group,x\n" + string.Concat(rows));
    }

    private static SampleSelection Where(Table table, string condition) =>
        SampleSelection.Of(table, new TableChoice { Where = [RowCondition.Parse(condition)] }, 1);
}
