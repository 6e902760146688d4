using MLBridge.Tables;

namespace MLBridge.Tests.Tables;

/// <summary>Headers within a file, and the units that they state.</summary>
public class HeaderTests
{
    [Theory]
    [InlineData("x,y", "y,x")]
    [InlineData("x,y", "x,z")]
    [InlineData("x,y", "u,v")]
    [InlineData("r,R", "R,r")]
    [InlineData("x,y", "# y,x")]
    [InlineData("x (nm),y (nm)", "x (um),y (um)")]
    [InlineData("x,y\nnm,nm", "x,y\nµm,µm")]
    [InlineData("# x y", "# y x")]
    [InlineData("# d1 d2", "# d1 d3")]
    [InlineData("# len angle", "# angle len")]
    [InlineData("# len,angle", "# width,height")]
    public void AnotherHeaderIsRefused(string first, string second) =>
        Assert.Contains("the header changes", Assert.Throws<InputException>(() => Joined(first, second)).Message);

    [Theory]
    [InlineData("x,y", "x,y", false)]
    [InlineData("x (um),y (um)", "X (µm),Y (µm)", false)]
    [InlineData("\"x\",\"y \"\"raw\"\"\"", "\"x\",\"y \"\"raw\"\"\"", false)]
    [InlineData("# x y", "# x y", false)]
    [InlineData("x,y", "# bead lost", false)]
    [InlineData("# x y", "# the bead was lost here", false)]
    [InlineData("# phi psi", "# phi omega", true)]
    public void TheSameHeaderOrARemarkIsPassedOver(string first, string second, bool isDoubtful)
    {
        Table table = Joined(first, second);
        Assert.Equal([0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5], table.Samples(2).Cast<double>());
        Assert.Equal(isDoubtful, table.Notes.Any(note => note.Text.Contains("follows the header")));
    }

    [Theory]
    [InlineData("um", "µm", true)]
    [InlineData("μm", "Microns", true)]
    [InlineData("micrometres", "µm", true)]
    [InlineData("nm/ps", "nm ps⁻¹", true)]
    [InlineData("nm^2", "nm²", true)]
    [InlineData("kJ/mol/nm", "kJ mol^-1 nm^-1", true)]
    [InlineData("\u212B", "angstrom", true)]
    [InlineData("°", "degrees", true)]
    [InlineData("hrs", "h", true)]
    [InlineData("msec", "ms", true)]
    [InlineData("ms", "m", false)]
    [InlineData("mM", "mm", false)]
    [InlineData("nm", "Å", false)]
    [InlineData("nm/ps", "nm ps", false)]
    [InlineData("kcal/mol", "kJ/mol", false)]
    public void UnitsAgreeInAnySpelling(string first, string second, bool agree)
    {
        Assert.True(UnitText.IsKnown(first) && UnitText.IsKnown(second));
        Assert.Equal(agree, UnitText.Agree(first, second));
    }

    private static Table Joined(string first, string second)
    {
        string Rows(string text) => first.Contains(',') ? text : text.Replace(',', ' ');
        return TextTableTests.Parse($"{first}\n{Rows("0.5,1.5\n2.5,3.5")}\n{second}\n{Rows("4.5,5.5\n6.5,7.5")}\n");
    }
}
